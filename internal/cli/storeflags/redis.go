package storeflags

import (
	"crypto/x509"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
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

// RedisFlagNames are those of redisFlags.
var RedisFlagNames = []string{"redis-password-file", "redis-ca", "redis-cert", "redis-key", "redis-sentinel-user", "redis-sentinel-password-file"}

// RedisFlags hold what a Redis URL does not say.
type RedisFlags struct {
	app                                *command.App
	cmd                                *cobra.Command
	passwordFile                       string
	roots                              *x509.CertPool
	certFile, keyFile                  string
	sentinelUser, sentinelPasswordFile string

	Certificate *certs.Files // set by complete, if certFile is
}

// AddRedis adds the flags to cmd.
func AddRedis(a *command.App, cmd *cobra.Command) *RedisFlags {
	f := &RedisFlags{app: a, cmd: cmd}
	command.ParsedFlag(cmd, &f.passwordFile, "redis-password-file", command.FileKind, "", "read Redis's password from this file, not from "+redisPasswordVariable, command.ParsePath)
	command.ParsedFlag(cmd, &f.roots, "redis-ca", command.FileKind, "", "trust only these PEM certificates for rediss://", command.ParseRoots)
	command.ParsedFlag(cmd, &f.certFile, "redis-cert", command.FileKind, "", "present this PEM client certificate to Redis, for rediss://", command.ParsePath)
	command.ParsedFlag(cmd, &f.keyFile, "redis-key", command.FileKind, "", "the private key of --redis-cert", command.ParsePath)
	command.ParsedFlag(cmd, &f.sentinelUser, "redis-sentinel-user", "NAME", "", "authenticate to the Sentinels of redis+sentinel:// as this user", command.ParseNonEmpty)
	command.ParsedFlag(cmd, &f.sentinelPasswordFile, "redis-sentinel-password-file", command.FileKind, "", "read the Redis Sentinels' password from this file, not from "+sentinelPasswordVariable, command.ParsePath)
	return f
}

// ParseRedisURL reads a Redis or Sentinel URL, which must hold no password.
func ParseRedisURL(text string) (redisstore.Server, error) {
	server, err := redisstore.ParseURL(textin.Value(text))
	if errors.Is(err, redisstore.ErrPasswordInURL) {
		err = fmt.Errorf("%w; %s", err, redisPasswordAdvice)
	}
	return server, err
}

// Complete adds the flags and variables to what a URL says of a server.
func (f *RedisFlags) Complete(server redisstore.Server) (_ redisstore.Server, err error) {
	switch {
	case f.roots != nil && !server.TLS:
		return server, command.Usagef("--redis-ca is for TLS, which needs a rediss:// URL")
	case (f.certFile == "") != (f.keyFile == ""):
		return server, command.Usagef("--redis-cert and --redis-key go together")
	case f.certFile != "" && !server.TLS:
		return server, command.Usagef("--redis-cert is for TLS, which needs a rediss:// URL")
	case (f.sentinelUser != "" || f.sentinelPasswordFile != "") && server.Master == "":
		return server, command.WithHint(command.Usagef("--redis-sentinel-user and --redis-sentinel-password-file are for Sentinel"), "write the URL as redis+sentinel://HOST:PORT/MASTER")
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
		return server, command.WithHint(command.Usagef("the Redis URL names a user, who needs a password"), redisPasswordAdvice)
	case server.SentinelUser != "" && server.SentinelPassword == "":
		return server, command.WithHint(command.Usagef("--redis-sentinel-user needs a password"), sentinelPasswordAdvice)
	case f.certFile != "":
		if f.Certificate, err = certs.OpenFiles(f.certFile, f.keyFile); err != nil {
			return server, command.WithHint(err, "--redis-cert takes a PEM chain, and --redis-key its unencrypted PEM key")
		}
		server.Certificate = f.Certificate
	}
	return server, nil
}

// password reads the file that a flag has given, or else the variable.
func (f *RedisFlags) password(variable, flag, file string) (string, error) {
	if file == "" {
		return strings.TrimSpace(f.app.Getenv(variable)), nil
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
