package httpserver

import (
	"net/http"
	"time"
)

// A streamWriter writes an HTTP/2 response, with a timeout on each write. A visitor can block a write by granting
// no flow-control window, which the underlying connection cannot detect.
type streamWriter struct {
	http.ResponseWriter
	controller *http.ResponseController
	conn       *Conn
}

func newStreamWriter(w http.ResponseWriter, conn *Conn) *streamWriter {
	return &streamWriter{w, http.NewResponseController(w), conn}
}

func (s *streamWriter) Unwrap() http.ResponseWriter { return s.ResponseWriter }

func (s *streamWriter) Write(p []byte) (int, error) {
	defer s.startStallTimer()()
	return s.ResponseWriter.Write(p)
}

func (s *streamWriter) FlushError() error {
	defer s.startStallTimer()()
	return s.controller.Flush()
}

// startStallTimer resets the stream unless stop is called within Options.Stall. A write deadline would not do: it
// also ends a response that is merely waiting for its service.
func (s *streamWriter) startStallTimer() (stop func()) {
	reset := make(chan struct{})
	timer := time.AfterFunc(s.conn.options.Stall, func() {
		defer close(reset)
		s.conn.stalled.Store(true)
		_ = s.controller.SetWriteDeadline(time.Unix(1, 0))
	})
	return func() {
		if !timer.Stop() {
			<-reset // the controller must not outlive the handler
		}
	}
}

// finish sets a deadline for the bytes that net/http has buffered, and writes after the handler returns.
func (s *streamWriter) finish() {
	now := time.Now()
	s.conn.handlerReturned.Store(&now)
	_ = s.controller.SetWriteDeadline(now.Add(s.conn.options.Stall))
}
