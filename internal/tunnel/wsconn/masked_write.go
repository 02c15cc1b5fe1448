package wsconn

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"sync"

	"github.com/gorilla/websocket"
)

// A frameBuffer has room for the header in front of the payload.
type frameBuffer [maxHeader + WriteBufferSize]byte

var frameBuffers = sync.Pool{New: func() any { return new(frameBuffer) }}

// A maskedWriter sends a client's messages, and masks them as it copies them.
type maskedWriter struct {
	*sender
	frame  *frameBuffer // nil between messages
	length int
	mask   mask
}

func (w *maskedWriter) Write(p []byte) (written int, err error) {
	for err == nil && written < len(p) {
		if w.frame == nil {
			w.frame, w.length = frameBuffers.Get().(*frameBuffer), 0
			w.mask = mask(rand.Uint32()) //nolint:gosec // ChaCha8 with a random seed; the key is sent in the clear
			binary.LittleEndian.PutUint32(w.frame[maxHeader-4:], uint32(w.mask))
		}
		n := min(len(p)-written, WriteBufferSize-w.length)
		w.mask.apply(w.frame[maxHeader+w.length:], p[written:written+n])
		written += n
		if w.length += n; w.length == WriteBufferSize {
			err = w.finish()
		}
	}
	return written, err
}

func (w *maskedWriter) finish() error {
	if w.frame == nil {
		return nil
	}
	var space [maxHeader]byte
	header := appendHeader(space[:0], w.length)
	frame := w.frame[maxHeader-4-len(header) : maxHeader+w.length]
	copy(frame, header)
	err := w.send(frame)
	frameBuffers.Put(w.frame)
	w.frame = nil
	return err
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
