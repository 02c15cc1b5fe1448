package resume

import "encoding/binary"

// HeaderSize is the length of a record's header: a type byte, 24 bits for the length of the
// data that follows, and 64 bits for how much of the peer's stream the sender has processed.
const HeaderSize = 12

const (
	recordData  = 0 // with no data, it is only an acknowledgement
	recordClose = 1 // the stream is over, and no connection will follow

	// MaxRecord is the most data in one record, and so in one Buffer.
	MaxRecord = 1<<24 - 1
)

func putHeader(header []byte, kind byte, length int, processed uint64) {
	binary.BigEndian.PutUint32(header, uint32(length)) //nolint:gosec // at most MaxRecord
	header[0] = kind
	binary.BigEndian.PutUint64(header[4:], processed)
}

func parseHeader(header *[HeaderSize]byte) (kind byte, length int, processed uint64) {
	return header[0], int(binary.BigEndian.Uint32(header[:]) & MaxRecord), binary.BigEndian.Uint64(header[4:])
}
