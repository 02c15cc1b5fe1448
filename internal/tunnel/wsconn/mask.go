package wsconn

import (
	"encoding/binary"
	"math/bits"
)

// The frame header of RFC 6455, section 5.2.
const (
	finalBit     = 0x80
	reservedBits = 0x70
	opcodeBits   = 0x0f
	continuation = 0

	maskedBit = 0x80
	length16  = 126 // in place of a length: two bytes of it follow
	length64  = 127 // eight follow

	maxHeader         = 2 + 8 + 4
	maxControlPayload = 125
)

// A mask is a frame's key, turned so that its low byte meets the payload's next.
type mask uint32

// apply masks or unmasks src into dst, which may be src itself.
func (m *mask) apply(dst, src []byte) {
	order, wide := binary.LittleEndian, uint64(*m)<<32|uint64(*m)
	for len(src) >= 64 { // unrolled, since Go does not vectorise loops
		to, from := (*[64]byte)(dst), (*[64]byte)(src)
		order.PutUint64(to[0:], order.Uint64(from[0:])^wide)
		order.PutUint64(to[8:], order.Uint64(from[8:])^wide)
		order.PutUint64(to[16:], order.Uint64(from[16:])^wide)
		order.PutUint64(to[24:], order.Uint64(from[24:])^wide)
		order.PutUint64(to[32:], order.Uint64(from[32:])^wide)
		order.PutUint64(to[40:], order.Uint64(from[40:])^wide)
		order.PutUint64(to[48:], order.Uint64(from[48:])^wide)
		order.PutUint64(to[56:], order.Uint64(from[56:])^wide)
		dst, src = dst[64:], src[64:]
	}
	key := uint32(*m)
	for i, b := range src {
		dst[i] = b ^ byte(key&0xff)
		key = bits.RotateLeft32(key, -8)
	}
	*m = mask(key)
}
