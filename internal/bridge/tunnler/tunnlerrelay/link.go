package tunnlerrelay

import (
	"context"
	"errors"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gorilla/websocket"
	"golang.org/x/time/rate"

	"heavymeta.art/hvym/internal/bridge/tunnler"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

const (
	// These limit the messages that answer no waiting visitor.
	strayPerSecond = 20
	strayBurst     = 200

	// linkSilence is how long a client may send nothing. It is long because Metavinci answers no ping while it serves a
	// request.
	linkSilence = 3 * tunnler.PingInterval
)

// A relayLink is the relay's side of one client: a relay.Peer and a relay.Backend.
type relayLink struct {
	*acceptor
	conn      *tunnler.Conn
	client    *relay.Client
	binding   *relay.Binding
	memory    *budget
	outbox    chan []byte
	encrypted atomic.Bool
	sent      atomic.Int64 // requests that have had no response
	ctx       context.Context
	cancel    context.CancelFunc
	finished  chan struct{}

	mu      sync.Mutex
	pending map[int64]chan visitorAnswer
	lastID  int64
	retired bool
	busy    sync.WaitGroup
}

type visitorAnswer struct {
	tunnler.Message
	err error
}

func newRelayLink(a *acceptor, conn *tunnler.Conn, client *relay.Client) *relayLink {
	l := &relayLink{
		acceptor: a, conn: conn, client: client, memory: &budget{shared: a.room},
		outbox: make(chan []byte), finished: make(chan struct{}), pending: map[int64]chan visitorAnswer{},
	}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	l.binding = &relay.Binding{
		Service: routedService(client.Grant.Services), Kind: tunnel.HTTP, Backend: l,
		Replaced: func() { l.finish(l.ctx, false, tunnler.CloseNotAllowed, "a newer client took this route over") },
	}
	return l
}

func (l *relayLink) run() {
	defer close(l.finished)
	defer l.cancel()
	if refusal := l.relay.Register(l.client, l); refusal != nil {
		turnAway(l.conn, tunnler.CloseAuthFailed, refusal)
		return
	}
	defer l.client.Unregister()
	url, refusal := l.bind()
	if refusal != nil {
		turnAway(l.conn, tunnler.CloseNotAllowed, refusal)
		return
	}
	log := l.log.With("address", l.client.Grant.Address, "source", l.client.Source, "protocol", tunnler.Protocol)
	log.Info("tunnel online", "service", l.binding.Service, "url", url)
	welcome := tunnler.Message{Type: tunnler.TypeAuthOK, Endpoint: url, ServerAddress: l.relay.Address().String(), Services: l.client.Grant.Services}
	if l.conn.Key != nil {
		welcome.EncryptionAvailable, welcome.EncryptionMode = true, tunnler.EncryptionMode
	}
	_ = l.conn.Write(welcome)
	go l.send() // only now, so that no request overtakes the welcome

	lifetime := time.Duration(math.MaxInt64)
	if expires := l.client.Grant.Expires; !expires.IsZero() {
		lifetime = time.Until(expires)
	}
	// Metavinci returns within a second with a new token, and visitors wait for it.
	expiry := time.AfterFunc(lifetime, func() { l.finish(l.ctx, true, tunnler.CloseAuthFailed, tunnler.ReasonExpired) })
	defer expiry.Stop()

	err := l.receive()
	l.retire(!websocket.IsCloseError(err, websocket.CloseNormalClosure, websocket.CloseGoingAway))
	_ = l.conn.WS.Close()
	// A close error holds the client's own text.
	log.Info("link closed", "reason", strconv.QuoteToASCII(err.Error()))
}

func (l *relayLink) bind() (string, *tunnel.Refusal) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.retired {
		return "", tunnel.Refuse(tunnel.CodeUnavailable, "the link is closing")
	}
	return l.client.Bind(l.binding)
}

func (l *relayLink) send() {
	pings := time.NewTicker(tunnler.PingInterval)
	defer pings.Stop()
	for {
		select {
		case data := <-l.outbox:
			l.sent.Add(1)
			_ = l.conn.WriteEncoded(data)
		case <-pings.C:
			_ = l.conn.Write(tunnler.Message{Type: tunnler.TypePing})
		case <-l.ctx.Done():
			return
		}
	}
}

// receive handles messages until the connection fails.
func (l *relayLink) receive() error {
	strays := rate.NewLimiter(strayPerSecond, strayBurst)
	allow := func() error {
		if strays.Allow() {
			return nil
		}
		l.retire(false)
		l.conn.Close(tunnler.CloseRateLimited, "too many messages")
		return errors.New("too many messages")
	}
	pong := l.conn.WS.PingHandler()
	l.conn.WS.SetPingHandler(func(data string) error { return errors.Join(allow(), pong(data)) })
	l.conn.WS.SetPongHandler(func(string) error { return allow() })
	for {
		answer, err := l.read()
		if err != nil {
			return err
		}
		isResponse := answer.Type == tunnler.TypeResponse || answer.err != nil
		owed := isResponse && l.sent.Load() > 0
		if owed {
			l.sent.Add(-1)
		}
		if isResponse && l.deliver(answer) {
			continue
		}
		if !owed { // the answer to a visitor who has left is not the client's fault
			if err := allow(); err != nil {
				return err
			}
		}
		_ = l.client.Account.Transfer(l.ctx, answer.Size) // a spent quota stops visitors, not the link
		l.control(answer.Message)
	}
}

var leadingStreamID = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^[^{]*\{[^{]*"stream_id":\s*(\d+)`) })

// read returns the next message. It fails only when the connection has failed.
func (l *relayLink) read() (visitorAnswer, error) {
	_ = l.conn.WS.SetReadDeadline(time.Now().Add(linkSilence))
	_, reader, err := l.conn.WS.NextReader()
	if err != nil {
		return visitorAnswer{}, err
	}
	arriving := &arrival{budget{shared: l.room}, io.LimitReader(reader, tunnler.MaxToRelay+1)}
	data, err := io.ReadAll(arriving)
	arriving.release()
	if errors.Is(err, mux.ErrBusy) {
		return skip(data, reader, mux.ErrBusy)
	} else if err != nil {
		return visitorAnswer{}, err
	}
	m, err := l.conn.Decode(data)
	switch {
	case err == nil:
		return visitorAnswer{Message: m}, nil
	case !errors.Is(err, tunnler.ErrTooLarge):
		return visitorAnswer{m, pageBadAnswer}, nil
	}
	return skip(data, reader, tunnler.PageLargeAnswer)
}

// skip drops a message that cannot be held, so that only its visitor is refused.
func skip(start []byte, rest io.Reader, why error) (visitorAnswer, error) {
	m := tunnler.Message{Size: len(start)}
	if match := leadingStreamID().FindSubmatch(start[:256]); match != nil {
		m.StreamID, _ = strconv.ParseInt(string(match[1]), 10, 64)
	}
	skipped, err := io.CopyN(io.Discard, rest, math.MaxInt32-tunnler.MaxToRelay-1)
	if m.Size += int(skipped); errors.Is(err, io.EOF) {
		err = nil
	}
	return visitorAnswer{m, why}, err
}

// deliver reports whether a visitor was waiting for the answer.
func (l *relayLink) deliver(answer visitorAnswer) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	id := answer.StreamID
	skipped := errors.Is(answer.err, tunnler.PageLargeAnswer) || errors.Is(answer.err, mux.ErrBusy)
	if id == 0 && skipped && len(l.pending) == 1 {
		for id = range l.pending { // a sealed message hides its stream, but there is only one
			break
		}
	}
	select {
	case l.pending[id] <- answer:
		return true
	default:
		return false
	}
}

func (l *relayLink) control(m tunnler.Message) {
	var reply tunnler.Message
	switch {
	case m.Type == tunnler.TypeBind && slices.Contains(l.client.Grant.Services, m.Service):
		reply = tunnler.Message{Type: tunnler.TypeBindOK, Service: m.Service, LocalPort: m.LocalPort}
	case m.Type == tunnler.TypeBind:
		reply = tunnler.Message{Type: tunnler.TypeError, Text: "the token does not name the service to bind"}
	case m.Type == tunnler.TypePing:
		reply = tunnler.Message{Type: tunnler.TypePong}
	case m.Type == tunnler.TypeEnableEncryption && l.conn.Key == nil:
		reply = tunnler.Message{Type: tunnler.TypeEncryptionUnavailable, Reason: "no tunnel key can be derived from this address"}
	case m.Type == tunnler.TypeEnableEncryption:
		l.encrypted.Store(true)
		reply = tunnler.Message{Type: tunnler.TypeEncryptionEnabled, Mode: tunnler.EncryptionMode}
	case m.Type == tunnler.TypeDisableEncryption:
		l.encrypted.Store(false)
		reply = tunnler.Message{Type: tunnler.TypeEncryptionDisabled}
	default:
		return
	}
	_ = l.conn.Write(reply)
}

// retire takes the route offline for good.
func (l *relayLink) retire(returning bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.retired = true
	l.client.Unbind(l.binding, returning)
}

// finish closes the link once its requests have their answers, or ctx has ended.
func (l *relayLink) finish(ctx context.Context, returning bool, code int, reason string) {
	l.retire(returning)
	idle := make(chan struct{})
	go func() { l.busy.Wait(); close(idle) }()
	select {
	case <-idle:
	case <-ctx.Done():
	}
	l.conn.Close(code, reason)
}

// Warn does nothing: the protocol has no such message.
func (l *relayLink) Warn() {}

func (l *relayLink) Drain(ctx context.Context) {
	l.finish(ctx, false, websocket.CloseGoingAway, "the relay is stopping")
}

func (l *relayLink) End(why *tunnel.Refusal) {
	l.retire(false)
	if why != nil {
		// Closing a socket with unread data resets it. The client could then miss the reason, and return.
		l.conn.SendClose(closeCodeFor(why, tunnler.CloseAuthFailed), why.Reason)
		l.cancel()
		select {
		case <-l.finished:
		case <-time.After(tunnler.CloseWait):
		}
	}
	_ = l.conn.WS.Close()
	l.cancel()
	<-l.finished
}
