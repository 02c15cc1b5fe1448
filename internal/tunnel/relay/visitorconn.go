package relay

import (
	"crypto/rand"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"heavymeta.art/hvym/internal/httpproxy"
	"heavymeta.art/hvym/internal/tunnel"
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

// identify names the visitor's connection in the requests for which the client
// may keep one of its own to the service.
func (c *visitorConn) identify(req *http.Request) {
	if req.Header["Authorization"] != nil {
		c.sentCredentials.Store(true)
	}
	if c.sentCredentials.Load() || !httpproxy.Repeatable(req) {
		c.naming.Do(func() { c.id = rand.Text() })
		req.Header[tunnel.ConnectionHeader] = []string{c.id}
	}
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
