package relay

import (
	"crypto/rand"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"heavymeta.art/hvym/internal/httpproxy"
)

type visitorConnKey struct{}

// A visitorConn is what the relay knows of one connection to its listener.
type visitorConn struct {
	net.Conn
	firstRequest *time.Timer

	sentCredentials atomic.Bool
	naming          sync.Once
	id              string
}

func visitorConnOf(req *http.Request) *visitorConn {
	return req.Context().Value(visitorConnKey{}).(*visitorConn)
}

// needsID reports whether req is one for which the client may keep a connection to the service for this visitor.
func (c *visitorConn) needsID(req *http.Request) bool {
	if req.Header["Authorization"] != nil {
		c.sentCredentials.Store(true)
	}
	return c.sentCredentials.Load() || !httpproxy.Repeatable(req)
}

// ID is random, so that it is unique in a fleet and across restarts.
func (c *visitorConn) ID() string {
	c.naming.Do(func() { c.id = rand.Text() })
	return c.id
}

// mayBeShared reports whether req shows signs of a proxy, whose connection can
// carry the requests of many visitors in turn.
func (r *Relay) mayBeShared(req *http.Request) bool {
	return r.FromTrustedProxy(req) || hasProxyHeaders(req) || req.TLS == nil && r.options.PublicURL.Scheme == "https"
}

func hasProxyHeaders(req *http.Request) bool {
	for name := range req.Header {
		if httpproxy.StatesOrigin(name) || name == "Via" {
			return true
		}
	}
	return false
}
