package mux

import (
	"errors"
	"io"

	"heavymeta.art/hvym/internal/tunnel/resume"
)

// maxControlBacklog bounds control messages that have arrived but are not yet handled.
const maxControlBacklog = 1 << 20

// A frameReader checks each incoming frame, and is the reader from which yamux gets them. yamux buffers whatever
// fits its window, even on streams that nobody accepted, so the peer's limits must be enforced before it.
//
// yamux gets the control stream whole, and only the headers of other streams. Their data goes straight to each
// stream's receiveBuffer.
type frameReader struct {
	link       *Link
	source     io.Reader
	hasControl bool

	header      [headerSize]byte
	headerLeft  []byte // the part of header that yamux has yet to read
	controlLeft int    // the bytes of a control frame's body that yamux has yet to read
}

func (r *frameReader) Read(p []byte) (n int, err error) {
	for len(r.headerLeft) == 0 && r.controlLeft == 0 {
		if err := r.nextFrame(); err != nil {
			r.link.failIfViolation(err)
			return 0, err
		}
	}
	if len(r.headerLeft) > 0 {
		n = copy(p, r.headerLeft)
		r.headerLeft = r.headerLeft[n:]
		return n, nil
	}
	n, err = r.source.Read(p[:min(len(p), r.controlLeft)])
	r.controlLeft -= n
	r.link.keepalive.received.Store(true)
	return n, err
}

// failIfViolation ends the link if err, from reading a lane, shows that the peer broke the protocol.
func (l *Link) failIfViolation(err error) {
	if errors.Is(err, resume.ErrProtocol) {
		err = violation("%w", err)
	}
	if errors.Is(err, ErrProtocol) {
		l.fail(err)
	}
}

func (r *frameReader) nextFrame() error {
	if _, err := io.ReadFull(r.source, r.header[:]); err != nil {
		return err
	}
	r.link.keepalive.received.Store(true)
	f := parseFrame(&r.header)
	if f.version != 0 || f.kind > frameWindowUpdate || f.flags&flagRST != 0 {
		return violation("yamux frame of version %d and type %d with flags %d", f.version, f.kind, f.flags)
	}
	if f.stream == controlID {
		if f.body > maxControlBacklog || r.link.controlBacklog.Add(int64(f.body)) > maxControlBacklog {
			return violation("a flood of control messages")
		}
		r.hasControl, r.headerLeft, r.controlLeft = true, r.header[:], f.body
		return nil
	}
	if err := r.deliver(f); err != nil {
		return err
	}
	if f.kind == frameData {
		r.header = windowUpdate(f.stream, f.flags, 0) // yamux needs only the flags
	}
	if f.kind != frameData || f.flags != 0 {
		r.headerLeft = r.header[:]
	}
	return nil
}

// deliver applies a frame to its stream, and reads the frame's data into that stream's buffer.
func (r *frameReader) deliver(f frame) error {
	if f.flags&flagSYN != 0 {
		if err := r.admit(f.stream); err != nil {
			return err
		}
	}
	s := r.link.stream(f.stream)
	if s == nil {
		if f.body > 0 {
			return violation("data for unknown stream %d", f.stream)
		}
		return nil
	}
	if err := s.receive(f); err != nil {
		return err
	}
	for left := f.body; left > 0; {
		n, err := s.buffer.fill(r.source, left)
		if err != nil {
			return err
		}
		left -= n
		r.link.keepalive.received.Store(true)
		signal(s.readable)
	}
	return nil
}

// admit registers a stream that the peer opens, unless its ID is invalid or the peer has too many.
func (r *frameReader) admit(id uint32) error {
	l := r.link
	l.mu.Lock()
	defer l.mu.Unlock()
	openedByClient := id%2 == 1
	switch {
	case l.Err() != nil:
		return l.Err()
	case !r.hasControl || id == 0 || openedByClient == l.isClient || l.streams[id] != nil:
		return violation("stream %d cannot be opened", id)
	case l.accepted >= l.config.MaxAccept:
		return violation("more than %d streams", l.config.MaxAccept)
	}
	l.streams[id] = newStream(l, id, true)
	l.accepted++
	go l.accept()
	return nil
}
