package wsconn

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gorilla/websocket"
)

// A frameBuffer has room for the header in front of the payload.
type frameBuffer [maxHeader + WriteBufferSize]byte

var frameBuffers = sync.Pool{New: func() any { return new(frameBuffer) }}

// A maskedWriter sends a client's messages, and masks them as it copies them.
type maskedWriter struct {
	ws       *websocket.Conn
	deadline time.Time
	err      error // a frame may be cut, so nothing can follow

	frame  *frameBuffer // nil between messages
	length int
	mask   mask

	sending    sync.Mutex // keeps a pong out of a frame
	unanswered atomic.Pointer[string]
}

func (w *maskedWriter) Write(p []byte) (written int, err error) {
	for w.err == nil && written < len(p) {
		if w.frame == nil {
			w.frame, w.length = frameBuffers.Get().(*frameBuffer), 0
			w.mask = mask(rand.Uint32()) //nolint:gosec // ChaCha8 with a random seed; the key is sent in the clear
			binary.LittleEndian.PutUint32(w.frame[maxHeader-4:], uint32(w.mask))
		}
		n := min(len(p)-written, WriteBufferSize-w.length)
		w.mask.apply(w.frame[maxHeader+w.length:], p[written:written+n])
		written += n
		if w.length += n; w.length == WriteBufferSize {
			_ = w.finish() // kept in w.err
		}
	}
	return written, w.err
}

func (w *maskedWriter) finish() error {
	if w.frame == nil {
		return w.err
	}
	var space [maxHeader]byte
	header := appendHeader(space[:0], w.length)
	frame := w.frame[maxHeader-4-len(header) : maxHeader+w.length]
	copy(frame, header)
	w.err = w.send(w.ws.NetConn(), frame)
	frameBuffers.Put(w.frame)
	w.frame = nil
	return w.err
}

// appendHeader adds all of a whole binary message's header but the key.
//
//nolint:gosec // each case bounds length
func appendHeader(header []byte, length int) []byte {
	header = append(header, finalBit|websocket.BinaryMessage)
	switch {
	case length < length16:
		return append(header, maskedBit|byte(length))
	case length <= math.MaxUint16:
		return binary.BigEndian.AppendUint16(append(header, maskedBit|length16), uint16(length))
	}
	return binary.BigEndian.AppendUint64(append(header, maskedBit|length64), uint64(length))
}

func (w *maskedWriter) send(socket net.Conn, frame []byte) error {
	w.sending.Lock()
	defer w.sending.Unlock()
	if err := socket.SetWriteDeadline(w.deadline); err != nil {
		return err
	}
	_, err := socket.Write(frame)
	return err
}

func (w *maskedWriter) setDeadline(t time.Time) error {
	w.deadline = t
	return nil
}

// answerPing answers the latest ping once the socket is free. gorilla's own
// answer would put its deadline of a second on a write that is under way.
func (w *maskedWriter) answerPing(payload string) error {
	if w.unanswered.Swap(&payload) == nil {
		go func() {
			w.sending.Lock()
			defer w.sending.Unlock()
			// A socket that fails here fails the next read too.
			_ = w.ws.WriteControl(websocket.PongMessage, []byte(*w.unanswered.Swap(nil)), time.Time{})
		}()
	}
	return nil
}
