package wsconn

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/gorilla/websocket"
)

// A sender takes turns on a client's socket between finished frames and the
// answers to pings and closes. gorilla's own answers would put their deadline of
// a second on a frame that is under way.
type sender struct {
	ws         *websocket.Conn
	deadline   atomic.Pointer[time.Time]
	unanswered atomic.Pointer[string]
	closed     atomic.Bool

	mu  sync.Mutex
	err error // a frame may be cut, so nothing can follow
}

func newSender(ws *websocket.Conn) *sender {
	s, answerClose := &sender{ws: ws}, ws.CloseHandler()
	s.deadline.Store(new(time.Time))
	ws.SetPingHandler(s.answerPing)
	ws.SetCloseHandler(func(code int, text string) error {
		s.closed.Store(true)
		if !s.mu.TryLock() {
			return nil // the link ends either way, so its reader does not wait
		}
		defer s.mu.Unlock()
		if s.err != nil {
			return nil //nolint:nilerr // the reader reports the close
		}
		return answerClose(code, text)
	})
	return s
}

func (s *sender) setDeadline(t time.Time) error {
	s.deadline.Store(&t)
	return nil
}

// inTurn calls write once the socket is free, unless nothing more may be sent.
func (s *sender) inTurn(write func(deadline time.Time) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err == nil && s.closed.Load() {
		s.err = websocket.ErrCloseSent
	}
	if s.err == nil {
		s.err = write(*s.deadline.Load())
	}
	return s.err
}

func (s *sender) send(frame []byte) error {
	return s.inTurn(func(deadline time.Time) error {
		socket := s.ws.NetConn()
		if err := socket.SetWriteDeadline(deadline); err != nil {
			return err
		}
		_, err := socket.Write(frame)
		return err
	})
}

// answerPing answers only the latest ping, so that at most one answer waits.
func (s *sender) answerPing(payload string) error {
	if s.unanswered.Swap(&payload) == nil {
		go s.inTurn(func(deadline time.Time) error { //nolint:errcheck // the next frame reports it
			return s.ws.WriteControl(websocket.PongMessage, []byte(*s.unanswered.Swap(nil)), deadline)
		})
	}
	return nil
}
