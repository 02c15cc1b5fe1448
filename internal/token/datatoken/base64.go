package datatoken

import (
	"bytes"
	"encoding/base64"
)

// groupsPerPiece keeps the scratch buffers in the processor's cache.
const groupsPerPiece = 8 << 10

// encodeTail encodes the last n bytes of buf over the whole of buf, which has
// the encoded length. Writing never overtakes reading.
func encodeTail(encoding *base64.Encoding, buf []byte, n int) {
	scratch := make([]byte, min(n, 3*groupsPerPiece))
	for src := buf[len(buf)-n:]; len(src) > 0; {
		piece := scratch[:copy(scratch, src)]
		encoding.Encode(buf, piece)
		src, buf = src[len(piece):], buf[encoding.EncodedLen(len(piece)):]
	}
}

// decodeOver decodes text, padded or not, into the start of its own memory.
func decodeOver(encoding *base64.Encoding, text []byte) ([]byte, error) {
	encoding = encoding.WithPadding(base64.NoPadding).Strict()
	scratch := make([]byte, min(len(text), 4*groupsPerPiece))
	written := 0
	for src := bytes.TrimSuffix(bytes.TrimSuffix(text, []byte("=")), []byte("=")); len(src) > 0; {
		piece := scratch[:copy(scratch, src)]
		n, err := encoding.Decode(text[written:], piece)
		if err != nil {
			return nil, err
		}
		src, written = src[len(piece):], written+n
	}
	return text[:written], nil
}
