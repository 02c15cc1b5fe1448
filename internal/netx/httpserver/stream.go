package httpserver

import (
	"net/http"
	"time"
)

// A streamWriter writes an HTTP/2 response. A visitor can hold that up by granting no
// window, which the connection below cannot see.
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
	defer s.watch()()
	return s.ResponseWriter.Write(p)
}

func (s *streamWriter) FlushError() error {
	defer s.watch()()
	return s.controller.Flush()
}

// watch resets the stream unless its result is called in time. A write deadline
// would also end a response that is merely waiting for its service.
func (s *streamWriter) watch() (stop func()) {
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

// finish bounds the writing of what net/http has buffered, which follows the handler's return.
func (s *streamWriter) finish() {
	now := time.Now()
	s.conn.answered.Store(&now)
	_ = s.controller.SetWriteDeadline(now.Add(s.conn.options.Stall))
}
