package tunnlerrelay

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/bridge/tunnler"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// answerTimeout leaves room for Metavinci's own answer, which it gives after 30 s.
const answerTimeout = 60 * time.Second

func (l *relayLink) Dial(netip.AddrPort) (net.Conn, error) { return nil, errors.ErrUnsupported }

func (l *relayLink) RoundTrip(req *http.Request) (*http.Response, error) {
	answer, err := l.ask(req)
	if err != nil {
		return nil, err
	}
	held := int64(min(answer.Size, tunnler.MaxToRelay))
	if !l.memory.TryAcquire(held) {
		return nil, errors.Join(l.client.Account.Transfer(req.Context(), answer.Size), mux.ErrBusy)
	}
	release := sync.OnceFunc(func() { l.memory.Release(held) })
	// Waiting here keeps the reader free to answer the client's pings.
	if err := errors.Join(l.client.Account.Transfer(req.Context(), answer.Size), answer.err); err != nil {
		release()
		return nil, err
	}
	resp, err := visitorResponse(req.Method, answer.Response)
	if err != nil {
		release()
		return nil, err
	}
	resp.Body = heldBody{resp.Body, release}
	return resp, nil
}

type heldBody struct {
	io.Reader
	release func()
}

func (b heldBody) Close() error { b.release(); return nil }

// ask sends req to the client, and waits for the answer.
func (l *relayLink) ask(req *http.Request) (none visitorAnswer, err error) {
	answers := make(chan visitorAnswer, 1)
	id, err := l.enter(answers)
	if err != nil {
		return none, err
	}
	leave := sync.OnceFunc(l.busy.Done)
	defer func() {
		l.mu.Lock()
		delete(l.pending, id)
		l.mu.Unlock()
		leave()
	}()
	// A stalled upload must not keep a link open past its token.
	defer time.AfterFunc(answerTimeout, leave).Stop()
	ctx, cancel := context.WithTimeoutCause(req.Context(), answerTimeout, pageNoAnswer)
	defer cancel()

	held := req.ContentLength
	if held > tunnler.MaxToClient {
		return none, pageLargeUpload
	} else if held < 0 {
		held = tunnler.MaxToClient
	}
	if !l.memory.TryAcquire(held) {
		return none, mux.ErrBusy
	}
	defer l.memory.Release(held)
	request, err := visitorRequest(req)
	if err != nil {
		return none, err
	}
	data, err := l.conn.Encode(tunnler.Message{Type: tunnler.TypeRequest, StreamID: id, Request: request, Encrypted: l.encrypted.Load()})
	if err != nil {
		return none, pageLargeUpload
	}
	if err := l.client.Account.Transfer(ctx, len(data)); err != nil {
		return none, err
	}
	for outbox := l.outbox; ; {
		select {
		case outbox <- data:
			outbox = nil
		case answer := <-answers:
			return answer, nil
		case <-ctx.Done():
			return none, context.Cause(ctx)
		case <-l.ctx.Done():
			if len(answers) == 0 {
				return none, net.ErrClosed
			}
		}
	}
}

func (l *relayLink) enter(answers chan visitorAnswer) (int64, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.retired:
		return 0, relay.ErrUnsent
	case len(l.pending) >= l.relay.Limits().StreamsPerLink:
		return 0, mux.ErrBusy
	}
	l.lastID++
	l.pending[l.lastID] = answers
	l.busy.Add(1)
	return l.lastID, nil
}
