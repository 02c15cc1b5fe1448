package cli

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/textin"
)

const (
	redisPasswordVariable = "HVYM_REDIS_PASSWORD" //nolint:gosec // a variable's name
	redisPasswordAdvice   = "set " + redisPasswordVariable + ", or give --redis-password-file"
	maxRedisPassword      = 4096
)

// redisFlags hold what a Redis URL does not say.
type redisFlags struct {
	app          *app
	passwordFile string
	roots        *x509.CertPool
}

func (a *app) redisFlags(cmd *cobra.Command) *redisFlags {
	f := &redisFlags{app: a}
	parsedFlag(cmd, &f.passwordFile, "redis-password-file", fileKind, "", "read Redis's password here, not from "+redisPasswordVariable, parsePath)
	parsedFlag(cmd, &f.roots, "redis-ca", fileKind, "", "trust only these PEM certificates for rediss://", parseRoots)
	return f
}

// isURL tells a URL from a path, even a mistyped one.
func isURL(text string) bool {
	lower := strings.ToLower(textin.Value(text))
	return strings.Contains(lower, "://") || strings.HasPrefix(lower, "redis:") || strings.HasPrefix(lower, "rediss:")
}

func parseRedisURL(text string) (redisstore.Server, error) {
	server, err := redisstore.ParseURL(textin.Value(text))
	if errors.Is(err, redisstore.ErrPasswordInURL) {
		err = fmt.Errorf("%w; %s", err, redisPasswordAdvice)
	}
	return server, err
}

// hideRedisPassword removes arg from a message if it is a refused Redis URL, in any part of which a password may be.
func hideRedisPassword(message, arg string) string {
	if name, value, ok := strings.Cut(arg, "="); ok && strings.HasPrefix(name, "--") {
		arg = value
	}
	mayHoldOne := strings.Contains(arg, "@") || (strings.Contains(strings.ToLower(arg), "redis") && strings.ContainsAny(arg, "?#"))
	if !isURL(arg) || !mayHoldOne {
		return message
	}
	if _, err := parseRedisURL(arg); err == nil {
		return message
	}
	return strings.NewReplacer(strconv.Quote(arg), hiddenSecret, arg, hiddenSecret).Replace(message)
}

// client does not connect yet.
func (f *redisFlags) client(server redisstore.Server) (*redis.Client, error) {
	if f.roots != nil && !server.TLS {
		return nil, usagef("--redis-ca is for TLS, which needs a rediss:// URL")
	}
	server.RootCAs, server.Password = f.roots, strings.TrimSpace(f.app.getenv(redisPasswordVariable))
	if f.passwordFile != "" {
		text, err := textin.ReadFile(f.passwordFile, maxRedisPassword)
		if err != nil {
			return nil, fmt.Errorf("cannot read --redis-password-file: %w", err)
		}
		if server.Password = strings.TrimSpace(text); server.Password == "" {
			return nil, fmt.Errorf("%s holds no password", f.passwordFile)
		}
	}
	if server.User != "" && server.Password == "" {
		return nil, withHint(usagef("the Redis URL names a user, who needs a password"), redisPasswordAdvice)
	}
	return server.Client(), nil
}

// adviseOnRedis adds the user's next step to an error of redisstore.
func adviseOnRedis(err error) error {
	switch {
	case errors.Is(err, redisstore.ErrPassword):
		return withHint(err, redisPasswordAdvice)
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return withHint(err, "check the host's name, or give its CA with --redis-ca")
	case errors.Is(err, redisstore.ErrOtherFleet):
		return withHint(err, "check --store; to join that fleet, move %s out of hvym's directory", fleetCopyFile)
	case errors.Is(err, redisstore.ErrNotEmpty), errors.Is(err, store.ErrDamaged):
		return withHint(err, "nothing was changed; choose an empty database, such as redis://HOST/1")
	case errors.Is(err, store.ErrNewer):
		return withHint(err, "upgrade hvym; nothing was changed")
	}
	return withHint(err, "check that Redis runs there, and whether it needs redis:// or rediss://")
}
