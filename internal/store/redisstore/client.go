package redisstore

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

const (
	dialLimit = time.Second
	// sentinelLimit is below callLimit, since the library's first dial waits for every Sentinel.
	sentinelLimit = time.Second
	// findMasterLimit gives one dial the time to try a silent Sentinel four times, as the library does, and then the others.
	findMasterLimit = 10 * sentinelLimit
)

// The library would print each failed dial; a Monitor logs an outage once.
var silence = sync.OnceFunc(func() { redis.SetLogger(quiet{}) })

type quiet struct{}

func (quiet) Printf(context.Context, string, ...any) {}

// Client returns a client that fails quickly, since a relay can do without Redis. It does not connect yet.
func (s Server) Client() *redis.Client {
	silence()
	if s.Master != "" {
		return redis.NewFailoverClient(&redis.FailoverOptions{
			MasterName: s.Master, SentinelAddrs: strings.Split(s.Address, ","),
			SentinelUsername: s.SentinelUser, SentinelPassword: s.SentinelPassword,
			Dialer: s.dial, Username: s.User, Password: s.Password, DB: s.Database,
			ContextTimeoutEnabled: true, DialTimeout: findMasterLimit, ReadTimeout: sentinelLimit, WriteTimeout: sentinelLimit,
			MaxRetries: 1, DialerRetries: 1, DialerRetryTimeout: time.Millisecond, DisableIdentity: true,
		}).WithTimeout(callLimit) // for the master
	}
	return redis.NewClient(&redis.Options{
		Addr: s.Address, Dialer: s.dial, Username: s.User, Password: s.Password, DB: s.Database,
		ContextTimeoutEnabled: true, DialTimeout: dialLimit, ReadTimeout: callLimit, WriteTimeout: callLimit,
		MaxRetries: 1, DialerRetries: 1, DialerRetryTimeout: time.Millisecond, DisableIdentity: true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	})
}

// dial connects to a server or a Sentinel. Under TLS, its certificate must name the host of address.
func (s Server) dial(ctx context.Context, network, address string) (net.Conn, error) {
	plain := &net.Dialer{Timeout: dialLimit}
	if !s.TLS {
		return plain.DialContext(ctx, network, address)
	}
	config := &tls.Config{RootCAs: s.RootCAs, MinVersion: tls.VersionTLS12}
	asked := false
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		if asked = true; s.Certificate == nil {
			return new(tls.Certificate), nil
		}
		return s.Certificate.GetCertificate(nil)
	}
	conn, err := (&tls.Dialer{NetDialer: plain, Config: config}).DialContext(ctx, network, address)
	if asked && alertText(err) != "" { // under TLS 1.2 it may say only "handshake failure"
		return nil, fmt.Errorf("%w (%w)", ErrClientCertificate, err)
	}
	return conn, err
}
