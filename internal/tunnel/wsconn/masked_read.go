package wsconn

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/gorilla/websocket"
)

// A maskedReader returns the payloads of a client's binary messages. It buffers
// no frame, so a frame's length needs no limit.
type maskedReader struct {
	source *bufio.Reader
	ws     *websocket.Conn // answers pings and closes
	err    error

	left      uint64 // of this frame's payload
	mask      mask
	continues bool // the next data frame belongs to the same message
}

func (r *maskedReader) Read(p []byte) (n int, err error) {
	for r.left == 0 && r.err == nil {
		r.err = r.nextFrame()
	}
	if r.err == nil {
		n, r.err = r.source.Read(p[:min(uint64(len(p)), r.left)])
		r.mask.apply(p, p[:n])
		r.left -= uint64(n) //nolint:gosec // never negative
	}
	if errors.Is(r.err, io.EOF) {
		r.err = io.ErrUnexpectedEOF // a WebSocket ends with a close frame
	}
	return n, r.err
}

// nextFrame reads a data frame's header, or all of a control frame.
func (r *maskedReader) nextFrame() error {
	first, length, err := r.readHeader()
	if err != nil {
		return err
	}
	opcode, final := int(first&opcodeBits), first&finalBit != 0
	switch opcode {
	case websocket.TextMessage:
		return errText
	case websocket.BinaryMessage, continuation:
		if r.continues != (opcode == continuation) {
			return r.refuse("is out of order")
		}
		r.left, r.continues = length, !final
		return nil
	case websocket.PingMessage, websocket.PongMessage, websocket.CloseMessage:
		if !final {
			return r.refuse("splits a control message")
		}
		return r.control(opcode, make([]byte, length))
	}
	return r.refuse("is of an unknown kind")
}

// readHeader returns the header's first byte and the payload's length, and takes up its mask.
func (r *maskedReader) readHeader() (first byte, length uint64, err error) {
	header, err := r.source.Peek(2)
	if err != nil {
		return 0, 0, err
	}
	if header[0]&reservedBits != 0 || header[1]&maskedBit == 0 {
		return 0, 0, r.refuse("has reserved bits, or no mask")
	}
	length, extra := uint64(header[1]&^maskedBit), 0
	if header[0]&opcodeBits >= websocket.CloseMessage && length > maxControlPayload {
		return 0, 0, r.refuse("is too long for a control message")
	}
	switch length {
	case length16:
		length, extra = 0, 2
	case length64:
		length, extra = 0, 8
	}
	if header, err = r.source.Peek(2 + extra + 4); err != nil {
		return 0, 0, err
	}
	for _, b := range header[2 : 2+extra] {
		length = length<<8 | uint64(b)
	}
	if length > math.MaxInt64 {
		return 0, 0, r.refuse("is too long")
	}
	first, r.mask = header[0], mask(binary.LittleEndian.Uint32(header[2+extra:]))
	_, err = r.source.Discard(len(header))
	return first, length, err
}

func (r *maskedReader) control(opcode int, payload []byte) error {
	if _, err := io.ReadFull(r.source, payload); err != nil {
		return err
	}
	r.mask.apply(payload, payload)
	switch opcode {
	case websocket.PingMessage:
		return r.ws.PingHandler()(string(payload))
	case websocket.CloseMessage:
		r.sendClose(websocket.CloseNormalClosure)
		if len(payload) < 2 {
			return &websocket.CloseError{Code: websocket.CloseNoStatusReceived}
		}
		return &websocket.CloseError{Code: int(binary.BigEndian.Uint16(payload)), Text: strings.ToValidUTF8(string(payload[2:]), "?")}
	}
	return nil
}

func (r *maskedReader) sendClose(code int) {
	_ = r.ws.CloseHandler()(code, "") // the link ends either way
}

func (r *maskedReader) refuse(fault string) error {
	r.sendClose(websocket.CloseProtocolError)
	return fmt.Errorf("the other end sent a WebSocket frame that %s", fault)
}
