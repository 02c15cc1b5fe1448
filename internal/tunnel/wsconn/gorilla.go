package wsconn

import (
	"errors"
	"io"
	"time"

	"github.com/gorilla/websocket"
)

// A gorillaReader joins the binary messages that gorilla reads.
type gorillaReader struct {
	ws      *websocket.Conn
	message io.Reader // nil between messages
}

func (r *gorillaReader) Read(p []byte) (int, error) {
	for {
		if r.message == nil {
			kind, message, err := r.ws.NextReader()
			if err != nil {
				return 0, err
			}
			if kind != websocket.BinaryMessage {
				return 0, errText
			}
			r.message = message
		}
		n, err := r.message.Read(p)
		if errors.Is(err, io.EOF) {
			r.message, err = nil, nil
		}
		if n > 0 || err != nil || len(p) == 0 {
			return n, err
		}
	}
}

// A gorillaWriter leaves the frames of each message to gorilla.
type gorillaWriter struct {
	ws      *websocket.Conn
	message io.WriteCloser // nil between messages
}

func (w *gorillaWriter) Write(p []byte) (n int, err error) {
	if w.message == nil {
		if w.message, err = w.ws.NextWriter(websocket.BinaryMessage); err != nil {
			return 0, err
		}
	}
	return w.message.Write(p)
}

func (w *gorillaWriter) finish() error {
	message := w.message
	if message == nil {
		return nil
	}
	w.message = nil
	return message.Close()
}

func (w *gorillaWriter) setDeadline(t time.Time) error { return w.ws.SetWriteDeadline(t) }
