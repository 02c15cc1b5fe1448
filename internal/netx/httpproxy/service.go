package httpproxy

import (
	"context"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

const (
	// sharedIdleTimeout is short because a service that takes few connections
	// also has users who do not come through the tunnel.
	sharedIdleTimeout = 2 * time.Second

	signedInIdleTimeout = 2 * time.Minute
	maxSignedIn         = 256

	// A closed connection holds a port for up to a minute. So beyond freshPerSecond
	// requests that cannot be repeated, a visitor's next one reuses the connection
	// of their last, if it follows within burstIdleTimeout: less than any service's own timeout.
	freshPerSecond   = 100
	burstIdleTimeout = 50 * time.Millisecond
)

// A ServiceTransport is a [Transport] for someone else's server. It reuses a
// connection only when that is known to be safe:
//
//   - One that may have been signed in serves only the same owner; see [WithOwner].
//   - A request that cannot be repeated gets a new one, since a service may close
//     an idle one at any moment.
//   - One that may have bytes left over, in either direction, is not shared.
//   - None is kept while the service may be waiting for it to close.
type ServiceTransport struct {
	dial           func(context.Context) (net.Conn, error)
	idle, signedIn pool
	backlog        backlog
	fresh          *rate.Limiter

	// What the service has shown of itself.
	offersSignIn, keepsAlive atomic.Bool
}

// A history is what a connection's exchanges mean for its next one.
type history struct {
	exchanges int
	owner     string // empty for anyone
	signedIn  bool
	mended    bool          // a response's head had faulty lines
	idleFor   time.Duration // how long it may be kept; zero for not at all
	arrival   uint64        // its place among the connections that the service has answered
}

// NewServiceTransport returns a transport to the service that dial reaches.
func NewServiceTransport(dial func(context.Context) (net.Conn, error)) *ServiceTransport {
	t := &ServiceTransport{dial: dial, fresh: rate.NewLimiter(freshPerSecond, freshPerSecond)}
	t.backlog.idle, t.backlog.signedIn = &t.idle, &t.signedIn
	t.idle.dropping = func(w *wire) {
		if w.history.owner != "" {
			t.keepsAlive.Store(w.reusable())
		}
	}
	return t
}

// RoundTrip sends req and returns once the response's head has arrived.
func (t *ServiceTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	if !validRequestLine(req) {
		return nil, ErrBadRequest
	}
	if w := t.take(req); w != nil {
		resp, err := roundTrip(w, req, t)
		// The service may have closed the connection just as we chose it. Some say so with 408.
		stale := err != nil && w.unanswered() || err == nil && resp.StatusCode == http.StatusRequestTimeout
		if !stale || !mayRetry(req) {
			return resp, err
		}
		if err == nil {
			_ = resp.Body.Close()
		}
	}
	t.backlog.enter()
	conn, err := t.dial(req.Context())
	if err != nil {
		t.backlog.leave()
		return nil, err
	}
	w := newWire(conn)
	resp, err := roundTrip(w, req, t)
	if err != nil && w.history.exchanges == 0 {
		t.backlog.leave()
	}
	return resp, err
}

func (t *ServiceTransport) take(req *http.Request) *wire {
	owner := ownerOf(req)
	owned := func(w *wire) bool { return w.history.owner == owner }
	if owner != "" {
		if w := t.signedIn.take(owned); w != nil {
			return w
		}
	}
	switch {
	case Repeatable(req):
		return t.idle.take(func(w *wire) bool { return w.history.owner == "" })
	case owner != "" && t.keepsAlive.Load():
		return t.idle.take(owned)
	}
	return nil
}

func (t *ServiceTransport) readResponse(w *wire, req *http.Request) (*http.Response, error) {
	if err := w.mendHead(); err != nil {
		return nil, err
	}
	resp, err := http.ReadResponse(w.reader, req)
	if err == nil && isFinal(resp.StatusCode) {
		t.backlog.answered(&w.history)
		t.plan(&w.history, req, resp)
	}
	return resp, err
}

// plan decides who may use a connection next, and for how long.
func (t *ServiceTransport) plan(h *history, req *http.Request, resp *http.Response) {
	if offersSignIn(resp.Header) {
		t.offersSignIn.Store(true)
	}
	// Such a service may also sign in a connection that gives it a password.
	h.signedIn = h.signedIn || SignsIn(req.Header) || req.Header["Authorization"] != nil && t.offersSignIn.Load()
	h.exchanges++
	h.idleFor = 0
	switch owner := ownerOf(req); {
	case h.signedIn:
		if h.owner = owner; owner != "" && t.offersSignIn.Load() {
			h.idleFor = signedInIdleTimeout
		} else if owner != "" {
			h.idleFor = sharedIdleTimeout // anyone can send such credentials to any service
		}
	case h.mended || mayTrailBody(req, resp):
	case Repeatable(req):
		h.idleFor = sharedIdleTimeout
	case owner != "" && (h.exchanges > 1 || !t.fresh.Allow()):
		// Nobody else may follow: the service would read a body that it has ignored as their request.
		h.owner, h.idleFor = owner, burstIdleTimeout
	}
	if stated, ok := statedIdleTimeout(resp.Header); ok {
		h.idleFor = min(h.idleFor, stated-min(stated/2, time.Second))
	}
}

// mayTrailBody reports whether a careless service could follow this head with a
// body that it must not have. The next request would take that for its response.
func mayTrailBody(req *http.Request, resp *http.Response) bool {
	if responseHasBody(req.Method, resp.StatusCode) {
		return false
	}
	length := resp.Header.Get("Content-Length")
	return req.Method == http.MethodHead || length != "" && length != "0" || len(resp.TransferEncoding) > 0
}

// statedIdleTimeout reads "Keep-Alive: timeout=5".
func statedIdleTimeout(header http.Header) (time.Duration, bool) {
	for _, line := range header["Keep-Alive"] {
		for item := range strings.SplitSeq(line, ",") {
			if name, value, _ := strings.Cut(item, "="); strings.EqualFold(strings.TrimSpace(name), "timeout") {
				seconds, err := strconv.ParseUint(strings.Trim(value, ` "`), 10, 16)
				return time.Duration(seconds) * time.Second, err == nil
			}
		}
	}
	return 0, false
}

func (t *ServiceTransport) keep(w *wire) {
	h := &w.history
	w.expires = time.Now().Add(h.idleFor)
	switch {
	case h.idleFor == 0:
		w.close()
	case h.signedIn:
		t.signedIn.add(w, maxSignedIn)
	default:
		t.idle.add(w, maxIdle)
	}
	t.backlog.offer()
}

// CloseIdleConnections closes the connections that no request is using.
func (t *ServiceTransport) CloseIdleConnections() {
	t.idle.clear()
	t.signedIn.clear()
}
