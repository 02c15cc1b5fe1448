package mux

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
)

// MaxMessage is the size limit of one control message. It leaves room for a renewal, whose token may be 64 KiB.
const MaxMessage = 128 << 10

// The control messages that this package handles. It passes all others on.
const (
	typeSettings = "settings" // streams: how many the receiver may have open
	typeCredit   = "credit"   // stream, bytes: the receiver may send that much more
	typeReturn   = "return"   // stream, bytes: credit that the sender will not use
	typeEnd      = "end"      // stream: all of the sender's data has been sent
	typeAbort    = "abort"    // stream: the sender neither writes nor reads any more
	typePing     = "ping"
	typePong     = "pong"
	typeClose    = "close" // code, reason
)

type control struct {
	Type    string `json:"type"`
	Stream  uint32 `json:"stream,omitempty"`
	Bytes   int    `json:"bytes,omitempty"`
	Streams int    `json:"streams,omitempty"`
	Code    string `json:"code,omitempty"`
	Reason  string `json:"reason,omitempty"`
}

// A Message is a control message for the layer above: one JSON object.
type Message struct {
	Type string
	JSON []byte
}

// Messages delivers the peer's messages in order, and is closed when the link
// ends. The caller must keep receiving, or the link stalls.
func (l *Link) Messages() <-chan Message { return l.messages }

// Send writes v as a JSON control message. Unlike stream data, it does not wait for room in the send queue.
func (l *Link) Send(v any) error {
	if err := l.Err(); err != nil {
		return err
	}
	line, err := json.Marshal(v)
	if err != nil {
		return err
	}
	if len(line) >= MaxMessage {
		return fmt.Errorf("a control message of %d bytes is over the limit of %d", len(line), MaxMessage)
	}
	l.keepalive.sentControl.Store(true)
	return l.sendData(controlID, append(line, '\n'))
}

// readControl handles control messages, and ends the link when they end.
func (l *Link) readControl() {
	defer close(l.messages)
	lines := bufio.NewScanner(l.control)
	lines.Buffer(make([]byte, 512), MaxMessage)
	lines.Split(l.splitLines)
	for lines.Scan() {
		if err := l.handle(lines.Bytes()); err != nil {
			l.fail(err)
			return
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		l.fail(violation("a control message over %d bytes", MaxMessage))
	}
	l.fail(ErrLost)
}

// splitLines is a bufio.SplitFunc that yields whole lines only, so that half a message is reported as a lost
// connection and not as bad JSON.
func (l *Link) splitLines(data []byte, atEOF bool) (int, []byte, error) {
	if line, _, whole := bytes.Cut(data, []byte{'\n'}); whole {
		l.controlBacklog.Add(-int64(len(line) + 1))
		return len(line) + 1, line, nil
	}
	if atEOF {
		return 0, nil, io.EOF
	}
	return 0, nil, nil
}

func (l *Link) handle(line []byte) error {
	if l.Err() != nil {
		return nil // read on, so that CloseWith sees the peer hang up
	}
	var m control
	// A message for the layer above may give one of these field names a value of another JSON type.
	var otherType *json.UnmarshalTypeError
	if err := json.Unmarshal(line, &m); err != nil && !errors.As(err, &otherType) {
		return violation("a control message that is not JSON")
	}
	switch m.Type {
	case typeCredit, typeReturn, typeEnd, typeAbort:
		if s := l.stream(m.Stream); s != nil {
			return s.handle(m)
		}
	case typeSettings:
		l.mu.Lock()
		l.peerMaxAccept = m.Streams
		l.mu.Unlock()
	case typePing:
		_ = l.Send(control{Type: typePong})
	case typePong:
		if l.keepalive.recordPong() {
			l.ping()
		}
	case typeClose:
		return &CloseError{Code: m.Code, Reason: m.Reason}
	default:
		select {
		case l.messages <- Message{Type: m.Type, JSON: bytes.Clone(line)}:
		case <-l.Done():
		}
	}
	return nil
}
