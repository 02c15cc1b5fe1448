package mux

import "encoding/binary"

// The parts of the yamux frame header that this package reads and writes.
const (
	headerSize = 12

	frameData         = 0
	frameWindowUpdate = 1

	flagSYN = 1
	flagACK = 2
	flagFIN = 4
	flagRST = 8

	// controlID is the first stream that the client opens.
	controlID = 1
)

type frame struct {
	version uint8
	kind    uint8
	flags   uint16
	stream  uint32
	body    int // bytes that follow the header
}

func parseFrame(header *[headerSize]byte) frame {
	f := frame{
		version: header[0],
		kind:    header[1],
		flags:   binary.BigEndian.Uint16(header[2:]),
		stream:  binary.BigEndian.Uint32(header[4:]),
	}
	if f.kind == frameData {
		// The cap keeps the length positive on 32-bit machines; no credit is that large.
		f.body = int(min(binary.BigEndian.Uint32(header[8:]), maxCredit+1))
	}
	return f
}

func newHeader(kind uint8, stream uint32, flags uint16, length int) (header [headerSize]byte) {
	header[1] = kind
	binary.BigEndian.PutUint16(header[2:], flags)
	binary.BigEndian.PutUint32(header[4:], stream)
	binary.BigEndian.PutUint32(header[8:], uint32(length)) //nolint:gosec // at most a window
	return header
}

func windowUpdate(stream uint32, flags uint16, delta int) [headerSize]byte {
	return newHeader(frameWindowUpdate, stream, flags, delta)
}

// sendFrame queues a frame. It fails only if the link must end, and ends it.
func (l *Link) sendFrame(header [headerSize]byte, body []byte) error {
	err := l.queue.add(header, body)
	if err != nil {
		l.cancel(err)
		_ = l.transport.Close() // readControl then ends the streams, whose locks the caller may hold
	}
	return err
}

func (l *Link) sendData(stream uint32, data []byte) error {
	return l.sendFrame(newHeader(frameData, stream, 0, len(data)), data)
}
