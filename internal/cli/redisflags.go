package cli

import (
	"crypto/x509"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/server/certs"
	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/text/textin"
)

const (
	redisPasswordVariable    = "HVYM_REDIS_PASSWORD" //nolint:gosec // a variable's name
	redisPasswordAdvice      = "set " + redisPasswordVariable + ", or give --redis-password-file"
	sentinelPasswordVariable = "HVYM_REDIS_SENTINEL_PASSWORD" //nolint:gosec // a variable's name
	sentinelPasswordAdvice   = "set " + sentinelPasswordVariable + ", or give --redis-sentinel-password-file"
	maxRedisPassword         = 4096
)

// redisFlagNames are those of redisFlags.
var redisFlagNames = []string{"redis-password-file", "redis-ca", "redis-cert", "redis-key", "redis-sentinel-user", "redis-sentinel-password-file"}

// redisFlags hold what a Redis URL does not say.
type redisFlags struct {
	app                                *app
	cmd                                *cobra.Command
	passwordFile                       string
	roots                              *x509.CertPool
	certFile, keyFile                  string
	sentinelUser, sentinelPasswordFile string

	certificate *certs.Files // set by complete, if certFile is
}

func (a *app) redisFlags(cmd *cobra.Command) *redisFlags {
	f := &redisFlags{app: a, cmd: cmd}
	parsedFlag(cmd, &f.passwordFile, "redis-password-file", fileKind, "", "read Redis's password here, not from "+redisPasswordVariable, parsePath)
	parsedFlag(cmd, &f.roots, "redis-ca", fileKind, "", "trust only these PEM certificates for rediss://", parseRoots)
	parsedFlag(cmd, &f.certFile, "redis-cert", fileKind, "", "show Redis this PEM client certificate, for rediss://", parsePath)
	parsedFlag(cmd, &f.keyFile, "redis-key", fileKind, "", "the private key of --redis-cert", parsePath)
	parsedFlag(cmd, &f.sentinelUser, "redis-sentinel-user", "NAME", "", "sign in to the Sentinels of redis+sentinel:// as this user", parseNonEmpty)
	parsedFlag(cmd, &f.sentinelPasswordFile, "redis-sentinel-password-file", fileKind, "", "read the Sentinels' password here, not from "+sentinelPasswordVariable, parsePath)
	return f
}

// isURL tells a URL from a path, even a mistyped one.
func isURL(text string) bool {
	lower := strings.ToLower(textin.Value(text))
	return strings.Contains(lower, "://") || strings.HasPrefix(lower, "redis:") || strings.HasPrefix(lower, "rediss:") || strings.Contains(lower, "+sentinel:")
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

// complete adds the flags and variables to what a URL says of a server.
func (f *redisFlags) complete(server redisstore.Server) (_ redisstore.Server, err error) {
	switch {
	case f.roots != nil && !server.TLS:
		return server, usagef("--redis-ca is for TLS, which needs a rediss:// URL")
	case (f.certFile == "") != (f.keyFile == ""):
		return server, usagef("--redis-cert and --redis-key go together")
	case f.certFile != "" && !server.TLS:
		return server, usagef("--redis-cert is for TLS, which needs a rediss:// URL")
	case (f.sentinelUser != "" || f.sentinelPasswordFile != "") && server.Master == "":
		return server, withHint(usagef("--redis-sentinel-user and --redis-sentinel-password-file are for Sentinel"), "write the URL as redis+sentinel://HOST:PORT/MASTER")
	}
	server.RootCAs, server.SentinelUser = f.roots, f.sentinelUser
	if server.Password, err = f.password(redisPasswordVariable, "redis-password-file", f.passwordFile); err != nil {
		return server, err
	}
	if server.SentinelPassword, err = f.password(sentinelPasswordVariable, "redis-sentinel-password-file", f.sentinelPasswordFile); err != nil {
		return server, err
	}
	switch {
	case server.User != "" && server.Password == "":
		return server, withHint(usagef("the Redis URL names a user, who needs a password"), redisPasswordAdvice)
	case server.SentinelUser != "" && server.SentinelPassword == "":
		return server, withHint(usagef("--redis-sentinel-user needs a password"), sentinelPasswordAdvice)
	case f.certFile != "":
		if f.certificate, err = certs.OpenFiles(f.certFile, f.keyFile); err != nil {
			return server, withHint(err, "--redis-cert takes a PEM chain, and --redis-key its unencrypted PEM key")
		}
		server.Certificate = f.certificate
	}
	return server, nil
}

// password reads the file that a flag has given, or else the variable.
func (f *redisFlags) password(variable, flag, file string) (string, error) {
	if file == "" {
		return strings.TrimSpace(f.app.getenv(variable)), nil
	}
	text, err := textin.ReadFile(file, maxRedisPassword)
	if err != nil {
		return "", fmt.Errorf("cannot read --%s: %w", flag, err)
	}
	if text = strings.TrimSpace(text); text == "" {
		return "", fmt.Errorf("%s holds no password", file)
	}
	return text, nil
}
