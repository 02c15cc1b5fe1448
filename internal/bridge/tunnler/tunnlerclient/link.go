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
	// Bodies are held whole in memory, so maxRequests and readLimit together bound what the client holds.
	maxRequests = 32
	readLimit   = 16 << 20

	// silenceTimeout is how long the relay may send nothing before the link counts as dead.
	silenceTimeout = 2*tunnler.PingInterval + 15*time.Second
	// requestTimeout is just under the Python relay's timeout, so that the visitor gets our page, which names the
	// cause.
	requestTimeout = 28 * time.Second
)

// A link is the client's side of one connection to a relay.
type link struct {
	attempt *client.Attempt
	service string
	conn    *tunnler.Conn
	authOK  tunnler.Message
	sealed  bool

	slots    chan struct{}
	mu       sync.Mutex // ensures that no request starts once draining is set
	draining bool
	requests sync.WaitGroup
}

func newLink(attempt *client.Attempt) *link {
	return &link{attempt: attempt, service: attempt.Options.Services[0].Name, slots: make(chan struct{}, maxRequests)}
}

func (l *link) report(event client.Event) {
	event.Service = l.service
	l.attempt.Options.OnEvent(event)
}

func (l *link) warn(err error) { l.report(client.Event{Kind: client.Warning, Err: err}) }

// run keeps the link until it fails or ctx ends. Its requests may outlast the call.
func (l *link) run(ctx context.Context) (err error) {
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
	l.report(client.Event{Kind: client.Online, URL: l.authOK.Endpoint})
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
	l.report(client.Event{Kind: kind, URL: l.authOK.Endpoint, Err: err})
	return err
}

// drain closes the link after its last request.
func (l *link) drain(halted, alive context.Context) {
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
func (l *link) read(alive context.Context, ready func()) error {
	// The relay's reply to the last message sent here shows that the tunnel is online. A failed write ends the link.
	first, confirmation := tunnler.Message{Type: tunnler.TypeBind, Service: l.service, LocalPort: l.attempt.LocalPort(l.service)}, tunnler.TypeBindOK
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
			l.answerWithPage(m, pageRequestTooLarge)
		case errors.Is(err, tunnler.ErrUnreadable) && m.StreamID == 0:
			l.warn(fmt.Errorf("dropped a message from the relay: %w", err))
		case errors.Is(err, tunnler.ErrUnreadable):
			l.answerWithPage(m, pageBadRequest)
		case err != nil:
			return l.describeEnd(err)
		case m.Type == confirmation:
			ready()
		case m.Type == tunnler.TypeEncryptionUnavailable:
			return tunnel.Refuse(tunnel.CodeUnsupported, "the relay offered encryption, and then refused it")
		case m.Type == tunnler.TypePing:
			_ = l.conn.Write(tunnler.Message{Type: tunnler.TypePong})
		case m.Type == tunnler.TypeRequest:
			if errorPage := l.start(alive, m); errorPage != nil {
				l.answerWithPage(m, errorPage)
			}
		}
	}
}

// start serves a request in the background, or returns the page that says why it cannot.
func (l *link) start(alive context.Context, m tunnler.Message) *page.Page {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case m.Request == nil:
		return pageBadRequest
	case l.draining:
		return pageStopping
	case l.sealed && !m.Encrypted: // sent before the relay turned encryption on, or forged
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

// answerWithPage answers m's request with an error page. It does nothing if m has no stream ID.
func (l *link) answerWithPage(m tunnler.Message, errorPage *page.Page) {
	if m.StreamID == 0 {
		return
	}
	req := &http.Request{Header: http.Header{}}
	if m.Request != nil {
		req.Method = m.Request.Method
		req.Header.Set("Accept", m.Request.Headers["accept"])
		l.report(client.Event{Kind: client.Request, Method: req.Method, Path: m.Request.Path, Status: errorPage.Status})
	}
	resp := errorPage.Response(req)
	defer resp.Body.Close()
	if data, failure := l.encode(m.StreamID, req, resp); failure == nil {
		_ = l.conn.WriteEncoded(data)
	}
}
