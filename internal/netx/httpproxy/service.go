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

	// A request that is not Repeatable normally gets a new connection, but each closed connection holds a local
	// port for up to a minute. So above newConnsPerSecond, such a request reuses the connection of the same
	// visitor's last one, if it follows within burstIdleTimeout. That is shorter than any service's own idle
	// timeout.
	newConnsPerSecond = 100
	burstIdleTimeout  = 50 * time.Millisecond
)

// A ServiceTransport is like [Transport], but for the user's own service, which may be any server. It reuses a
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
	newConns       *rate.Limiter

	// What has been observed of the service: that it signs in connections, and that it keeps idle ones open.
	offersSignIn, keepsAlive atomic.Bool
}

// A reuseState says who may use a connection to a service next, and for how long.
type reuseState struct {
	responses int
	owner     string // empty for anyone
	signedIn  bool
	repaired  bool          // a response's head had faulty lines
	idleFor   time.Duration // how long it may be kept; zero for not at all
	arrival   uint64        // its place among the connections that the service has answered
}

// NewServiceTransport returns a transport to the service that dial reaches.
func NewServiceTransport(dial func(context.Context) (net.Conn, error)) *ServiceTransport {
	t := &ServiceTransport{dial: dial, newConns: rate.NewLimiter(newConnsPerSecond, newConnsPerSecond)}
	t.backlog.idle, t.backlog.signedIn = &t.idle, &t.signedIn
	t.idle.onDrop = func(bc *bufferedConn) {
		if bc.reuse.owner != "" {
			t.keepsAlive.Store(bc.reusable())
		}
	}
	return t
}

// RoundTrip sends req and returns once the response's head has arrived.
func (t *ServiceTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	if !validRequestLine(req) {
		return nil, ErrBadRequest
	}
	if bc := t.take(req); bc != nil {
		resp, err := roundTrip(bc, req, t)
		// The service may have closed the connection just as we chose it. Some say so with 408.
		stale := err != nil && bc.unanswered() || err == nil && resp.StatusCode == http.StatusRequestTimeout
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
	bc := newBufferedConn(conn)
	resp, err := roundTrip(bc, req, t)
	if err != nil && bc.reuse.responses == 0 {
		t.backlog.leave()
	}
	return resp, err
}

func (t *ServiceTransport) take(req *http.Request) *bufferedConn {
	owner := ownerOf(req)
	owned := func(bc *bufferedConn) bool { return bc.reuse.owner == owner }
	if owner != "" {
		if bc := t.signedIn.take(owned); bc != nil {
			return bc
		}
	}
	switch {
	case Repeatable(req):
		return t.idle.take(func(bc *bufferedConn) bool { return bc.reuse.owner == "" })
	case owner != "" && t.keepsAlive.Load():
		return t.idle.take(owned)
	}
	return nil
}

func (t *ServiceTransport) readResponse(bc *bufferedConn, req *http.Request) (*http.Response, error) {
	if err := bc.repairHead(); err != nil {
		return nil, err
	}
	resp, err := http.ReadResponse(bc.reader, req)
	if err == nil && isFinal(resp.StatusCode) {
		t.backlog.noteResponse(&bc.reuse)
		t.planReuse(&bc.reuse, req, resp)
	}
	return resp, err
}

// planReuse updates state after a response: who may use the connection next, and for how long.
func (t *ServiceTransport) planReuse(state *reuseState, req *http.Request, resp *http.Response) {
	if offersSignIn(resp.Header) {
		t.offersSignIn.Store(true)
	}
	// Such a service may also sign in a connection that gives it a password.
	state.signedIn = state.signedIn || SignsIn(req.Header) || req.Header["Authorization"] != nil && t.offersSignIn.Load()
	state.responses++
	state.idleFor = 0
	switch owner := ownerOf(req); {
	case state.signedIn:
		if state.owner = owner; owner != "" && t.offersSignIn.Load() {
			state.idleFor = signedInIdleTimeout
		} else if owner != "" {
			state.idleFor = sharedIdleTimeout // anyone can send such credentials to any service
		}
	case state.repaired || maySendStrayBody(req, resp):
	case Repeatable(req):
		state.idleFor = sharedIdleTimeout
	case owner != "" && (state.responses > 1 || !t.newConns.Allow()):
		// Only this visitor may reuse it: a service that ignored the body would read that as the next request.
		state.owner, state.idleFor = owner, burstIdleTimeout
	}
	if stated, ok := statedIdleTimeout(resp.Header); ok {
		state.idleFor = min(state.idleFor, stated-min(stated/2, time.Second))
	}
}

// maySendStrayBody reports whether a faulty service might send a body after a response that must have none. The
// next request on the connection would take those bytes for its response.
func maySendStrayBody(req *http.Request, resp *http.Response) bool {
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

func (t *ServiceTransport) keep(bc *bufferedConn) {
	state := &bc.reuse
	bc.expires = time.Now().Add(state.idleFor)
	switch {
	case state.idleFor == 0:
		bc.close()
	case state.signedIn:
		t.signedIn.add(bc, maxSignedIn)
	default:
		t.idle.add(bc, maxIdle)
	}
	t.backlog.noteIdle()
}

// CloseIdleConnections closes the connections that no request is using.
func (t *ServiceTransport) CloseIdleConnections() {
	t.idle.clear()
	t.signedIn.clear()
}
