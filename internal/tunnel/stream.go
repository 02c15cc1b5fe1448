package tunnel

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"net/netip"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

const (
	maxStreamHeader = 4 << 10
	// streamHeaderTimeout is long because on a slow link the header may queue behind other streams' data.
	streamHeaderTimeout = time.Minute
)

// A StreamHeader starts each stream, as a 16-bit length and JSON. It names a
// service and never a target: only the client's user chooses what is dialled.
type StreamHeader struct {
	Kind    Kind   `json:"kind"`
	Service string `json:"service,omitempty"`
	// Address is the key whose private Service a dialler asks for.
	Address identity.Address `json:"address,omitzero"`
	// Visitor is the visitor's address, for TCP and private services. An HTTP stream serves many visitors, so
	// there each request carries the address.
	Visitor netip.AddrPort `json:"visitor,omitzero"`
}

// OpenStream opens a stream on link and sends its header.
func OpenStream(link *mux.Link, header StreamHeader) (*mux.Stream, error) {
	body, err := json.Marshal(header)
	if err != nil {
		return nil, err
	}
	stream, err := link.Open()
	if err != nil {
		return nil, err
	}
	length := binary.BigEndian.AppendUint16(nil, uint16(len(body))) //nolint:gosec // a header is a few names
	if _, err := stream.Write(append(length, body...)); err != nil {
		_ = stream.Close()
		return nil, err
	}
	return stream, nil
}

// ReadStreamHeader reads what OpenStream sent.
func ReadStreamHeader(stream *mux.Stream) (StreamHeader, error) {
	_ = stream.SetReadDeadline(time.Now().Add(streamHeaderTimeout))
	defer func() { _ = stream.SetReadDeadline(time.Time{}) }()

	var header StreamHeader
	var length [2]byte
	if _, err := io.ReadFull(stream, length[:]); err != nil {
		return header, err
	}
	size := binary.BigEndian.Uint16(length[:])
	if size > maxStreamHeader {
		return header, fmt.Errorf("%w: a stream header of %d bytes", mux.ErrProtocol, size)
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(stream, body); err != nil {
		return header, err
	}
	err := json.Unmarshal(body, &header)
	return header, err
}
