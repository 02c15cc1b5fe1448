package client

import (
	"context"
	"errors"
	"net/http"

	"github.com/gorilla/websocket"
)

// ErrNotNative means that a relay took the WebSocket without hvym's subprotocol.
var ErrNotNative = errors.New("does not speak hvym's protocol")

// A Protocol takes the place of the native one inside the retry loop. It gets
// one link and keeps it until ctx ends, or returns why it is of no more use.
// A *tunnel.Refusal, a *WrongRelayError and ErrReplaced count as they do natively.
type Protocol func(ctx context.Context, attempt *Attempt) error

// An Attempt gives a Protocol access to the client's dialling and forwarding.
type Attempt struct {
	// Options are the client's, with the defaults filled in.
	Options Options
	client  *Client
}

func (c *Client) newAttempt() *Attempt {
	options := c.options
	options.Relay = c.at.url
	options.OnEvent = func(e Event) {
		if e.Kind == Online {
			e.Relay = options.Relay.String()
		}
		c.options.OnEvent(e)
	}
	return &Attempt{Options: options, client: c}
}

// Open opens a WebSocket with no subprotocol, and runs handshake on it within
// the time limit. The caller closes the WebSocket unless there is an error.
func (a *Attempt) Open(ctx context.Context, handshake func(*websocket.Conn) error) error {
	c := a.client
	ctx, cancel := context.WithTimeout(ctx, c.options.HandshakeTimeout)
	defer cancel()
	ws, _, err := c.openWebSocket(ctx, nil, nil)
	if err != nil {
		return c.orTimedOut(ctx, err)
	}
	keep := context.AfterFunc(ctx, func() { _ = ws.Close() })
	err = handshake(ws)
	if inTime := keep(); err != nil || !inTime {
		_ = ws.Close()
		return c.orTimedOut(ctx, err)
	}
	c.wasOnline, c.attemptOnline = true, true
	return nil
}

// Responder returns what answers the visitors of one of the client's HTTP
// services. Its answers pass through adapt before they are reported.
func (a *Attempt) Responder(service string, adapt Adapter) func(*http.Request) *http.Response {
	handler := a.client.services.find(service).handler.(HTTPHandler)
	return func(req *http.Request) *http.Response { return handler.Respond(req, adapt) }
}

// LocalPort returns the port of one of the client's HTTP services, or zero if it has none.
func (a *Attempt) LocalPort(service string) int {
	return a.client.services.find(service).handler.(HTTPHandler).LocalPort()
}

// Linger runs finish in the background, to let open requests end. Run waits
// for it, and cancels halted when the grace period is over.
func (a *Attempt) Linger(finish func(halted context.Context)) {
	a.client.links.Go(func() { finish(a.client.halted) })
}
