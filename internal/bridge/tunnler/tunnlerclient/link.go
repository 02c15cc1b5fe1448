package tunnlerclient

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/bridge/tunnler"
	"heavymeta.art/hvym/internal/netx/page"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

const (
	// Bodies are held whole, so these two bound the client's memory.
	clientMaxRequests = 32
	clientReadLimit   = 16 << 20

	clientSilence = 2*tunnler.PingInterval + 15*time.Second
	// clientRequestTimeout is just under the Python relay's, so that the visitor learns the cause.
	clientRequestTimeout = 28 * time.Second
)

// A clientLink is the client's side of one connection.
type clientLink struct {
	attempt *client.Attempt
	service string
	conn    *tunnler.Conn
	welcome tunnler.Message
	sealed  bool

	slots    chan struct{}
	mu       sync.Mutex // orders the start of a request against draining
	draining bool
	requests sync.WaitGroup
}

func newClientLink(attempt *client.Attempt) *clientLink {
	return &clientLink{attempt: attempt, service: attempt.Options.Services[0].Name, slots: make(chan struct{}, clientMaxRequests)}
}

func (l *clientLink) report(event client.Event) {
	event.Service = l.service
	l.attempt.Options.OnEvent(event)
}

func (l *clientLink) warn(err error) { l.report(client.Event{Kind: client.Warning, Err: err}) }

// run keeps the link until it fails or ctx ends. Its requests may outlast the call.
func (l *clientLink) run(ctx context.Context) (err error) {
	alive, end := context.WithCancelCause(context.Background())
	ready := make(chan struct{})
	go func() { end(l.read(alive, sync.OnceFunc(func() { close(ready) }))) }()
	defer l.attempt.Linger(func(halted context.Context) { l.drain(halted, alive) })

	select {
	case <-ready:
	case <-alive.Done():
		return context.Cause(alive)
	case <-time.After(l.attempt.Options.HandshakeTimeout):
		_ = l.conn.WS.Close()
		return errors.New("the relay did not confirm the tunnel in time")
	case <-ctx.Done():
		return nil
	}
	l.report(client.Event{Kind: client.Online, URL: l.welcome.Endpoint})
	select {
	case <-alive.Done():
		err = context.Cause(alive)
	case <-ctx.Done():
	}
	l.mu.Lock()
	l.draining = true
	l.mu.Unlock()
	kind := client.Offline
	if errors.Is(err, client.ErrReplaced) {
		kind = client.Replaced
	}
	l.report(client.Event{Kind: kind, URL: l.welcome.Endpoint, Err: err})
	return err
}

// drain closes the link after its last request.
func (l *clientLink) drain(halted, alive context.Context) {
	ws := l.conn.WS
	defer ws.Close()
	defer context.AfterFunc(halted, func() { _ = ws.Close() })()
	l.mu.Lock()
	l.draining = true
	l.mu.Unlock()
	l.requests.Wait()
	// Closing the socket before the relay has answered could discard the last response.
	defer time.AfterFunc(tunnler.CloseWait, func() { _ = ws.Close() }).Stop()
	_ = ws.WriteControl(websocket.CloseMessage, websocket.FormatCloseMessage(websocket.CloseNormalClosure, ""), time.Now().Add(tunnler.CloseWait))
	<-alive.Done()
}

// read serves the relay's messages until the link ends.
func (l *clientLink) read(alive context.Context, ready func()) error {
	// The reply to either shows that the relay has the route. A failed write ends the link.
	first, confirmation := tunnler.Message{Type: tunnler.TypeBind, Service: l.service, LocalPort: l.attempt.Options.Services[0].Target.Port}, tunnler.TypeBindOK
	if l.sealed {
		_ = l.conn.Write(first)
		first, confirmation = tunnler.Message{Type: tunnler.TypeEnableEncryption}, tunnler.TypeEncryptionEnabled
	}
	_ = l.conn.Write(first)
	for {
		m, err := l.next()
		switch {
		case errors.Is(err, tunnler.ErrTooLarge) && m.StreamID == 0:
			l.warn(errDroppedTooLarge)
		case errors.Is(err, tunnler.ErrTooLarge):
			l.refuse(m, pageRequestTooLarge)
		case errors.Is(err, tunnler.ErrUnreadable) && m.StreamID == 0:
			l.warn(fmt.Errorf("dropped a message from the relay: %w", err))
		case errors.Is(err, tunnler.ErrUnreadable):
			l.refuse(m, pageBadRequest)
		case err != nil:
			return l.explain(err)
		case m.Type == confirmation:
			ready()
		case m.Type == tunnler.TypeEncryptionUnavailable:
			return tunnel.Refuse(tunnel.CodeUnsupported, "the relay offered encryption, and then refused it")
		case m.Type == tunnler.TypePing:
			_ = l.conn.Write(tunnler.Message{Type: tunnler.TypePong})
		case m.Type == tunnler.TypeRequest:
			if refusal := l.start(alive, m); refusal != nil {
				l.refuse(m, refusal)
			}
		}
	}
}

// start serves a request in the background, or says why not.
func (l *clientLink) start(alive context.Context, m tunnler.Message) *page.Page {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case m.Request == nil:
		return pageBadRequest
	case l.draining:
		return pageStopping
	case l.sealed && !m.Encrypted: // sent before the relay switched, or forged
		return pageNotSealed
	}
	select {
	case l.slots <- struct{}{}:
	default:
		return pageBusy
	}
	l.requests.Go(func() {
		defer func() { <-l.slots }()
		l.serve(alive, m)
	})
	return nil
}

// refuse answers a request that is not served, if it is known which.
func (l *clientLink) refuse(m tunnler.Message, refusal *page.Page) {
	if m.StreamID == 0 {
		return
	}
	req := &http.Request{Header: http.Header{}}
	if m.Request != nil {
		req.Method = m.Request.Method
		req.Header.Set("Accept", m.Request.Headers["accept"])
		l.report(client.Event{Kind: client.Request, Method: req.Method, Path: m.Request.Path, Status: refusal.Status})
	}
	resp := refusal.Response(req)
	defer resp.Body.Close()
	if data, failure := l.encode(m.StreamID, req, resp); failure == nil {
		_ = l.conn.WriteEncoded(data)
	}
}
