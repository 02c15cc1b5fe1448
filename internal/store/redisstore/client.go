package redisstore

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

// ErrPasswordInURL refuses a URL that could not be shown or logged.
var ErrPasswordInURL = errors.New("a Redis URL must not hold a password")

// A Server says how to reach Redis.
type Server struct {
	Address  string // host and port
	User     string
	Password string
	Database int
	TLS      bool
	RootCAs  *x509.CertPool // nil for the system's
}

// ParseURL reads redis[s]://[USER@]HOST[:PORT][/DATABASE]. Its errors do not repeat text.
func ParseURL(text string) (Server, error) {
	_, rest, _ := strings.Cut(text, "://")
	if end := strings.LastIndex(rest, "@"); end >= 0 && strings.Contains(rest[:end], ":") {
		return Server{}, ErrPasswordInURL
	}
	invalid := errors.New("a Redis URL is redis://[USER@]HOST[:PORT][/DATABASE], or rediss:// for TLS")
	u, err := url.Parse(text)
	if err != nil || (u.Scheme != "redis" && u.Scheme != "rediss") || u.Hostname() == "" || strings.ContainsAny(text, "?#") {
		return Server{}, invalid
	}
	port := cmp.Or(u.Port(), "6379")
	number, portErr := strconv.ParseUint(port, 10, 16)
	database, err := strconv.ParseUint(cmp.Or(strings.TrimPrefix(u.Path, "/"), "0"), 10, 16)
	if err != nil || portErr != nil || number == 0 {
		return Server{}, invalid
	}
	return Server{Address: net.JoinHostPort(u.Hostname(), port), User: u.User.Username(), Database: int(database), TLS: u.Scheme == "rediss"}, nil
}

// The library would print each failed dial; the Store logs an outage once.
var silence = sync.OnceFunc(func() { redis.SetLogger(quiet{}) })

type quiet struct{}

func (quiet) Printf(context.Context, string, ...any) {}

// Client returns a client that fails quickly, since a relay can do without Redis. It does not connect yet.
func (s Server) Client() *redis.Client {
	silence()
	options := &redis.Options{
		Addr: s.Address, Username: s.User, Password: s.Password, DB: s.Database,
		ContextTimeoutEnabled: true, DialTimeout: time.Second, ReadTimeout: callLimit, WriteTimeout: callLimit,
		MaxRetries: 1, DialerRetries: 1, DialerRetryTimeout: time.Millisecond, DisableIdentity: true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	}
	if s.TLS {
		host, _, _ := net.SplitHostPort(s.Address)
		options.TLSConfig = &tls.Config{ServerName: host, RootCAs: s.RootCAs, MinVersion: tls.VersionTLS12}
	}
	return redis.NewClient(options)
}

// explain marks an error as coming from Redis.
func explain(err error) error {
	switch {
	case err == nil:
		return nil
	case redis.IsAuthError(err):
		return ErrPassword
	}
	return fmt.Errorf("no service from Redis: %w", err)
}
