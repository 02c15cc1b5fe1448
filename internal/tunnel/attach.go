package tunnel

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/subtle"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

const (
	// DefaultResumeWindow is how long a link waits for a connection in place of one that is lost.
	DefaultResumeWindow = 30 * time.Second

	// AttachHeader marks the upgrade of a connection that joins an existing link, and so needs no room for a new
	// one. It lacks the prefix Hvym-, which a relay takes for the sign of a proxy.
	AttachHeader = "Attach-To-Link"

	// The ALPN names of the inner TLS, besides Subprotocol.
	protocolResumable = Subprotocol + "+resume" // a new link that can resume
	protocolAttach    = Subprotocol + "+attach" // a further connection for such a link

	exporterLabel = "EXPORTER-hvym-link-secret"

	statusAttached = 0
	statusUnknown  = 1
)

// ErrUnknownLink means that the relay no longer has the link, so its streams are lost.
var ErrUnknownLink = errors.New("the relay no longer has the link")

// A LinkSecret names a resumable link. Both ends derive it from the inner TLS of the link's first connection.
type LinkSecret [32]byte

func linkSecretOf(secure *tls.Conn) (*LinkSecret, error) {
	state := secure.ConnectionState()
	material, err := state.ExportKeyingMaterial(exporterLabel, nil, len(LinkSecret{}))
	if err != nil {
		return nil, err
	}
	return (*LinkSecret)(material), nil
}

// Equal compares in constant time. A nil secret equals none.
func (s *LinkSecret) Equal(other *LinkSecret) bool {
	return s != nil && other != nil && subtle.ConstantTimeCompare(s[:], other[:]) == 1
}

// The two messages that follow the inner handshake of an attaching connection.
type (
	attachRequest struct {
		Secret   LinkSecret
		Lane     uint8
		Received uint64
	}
	attachReply struct {
		Status   uint8
		Received uint64
	}
)

// ClientAttach makes ws, which it then owns, the connection of one of link's lanes. relay and proof are those of the link.
func ClientAttach(ctx context.Context, ws *websocket.Conn, relay identity.Address, proof *Proof, link *mux.Link, secret *LinkSecret, lane int) error {
	conn, err := secureClient(ctx, ws, relay, proof, protocolAttach)
	if err != nil {
		return err
	}
	keep := context.AfterFunc(ctx, func() { _ = conn.Close() })
	return link.Attach(lane, conn, func(received uint64) (uint64, error) {
		var reply attachReply
		err := writeBinary(conn, attachRequest{*secret, uint8(lane), received}) //nolint:gosec // below mux.MaxLanes
		if err == nil {
			err = binary.Read(conn, binary.BigEndian, &reply)
		}
		switch {
		case !keep():
			return 0, ctx.Err()
		case err == nil && reply.Status != statusAttached:
			return 0, ErrUnknownLink
		}
		return reply.Received, err
	})
}

// RelayAttach makes ws, which it then owns, a connection of the link that find returns for the client's
// secret. The client must prove proofKey, if there is one. find returns nil if it has no such link.
func RelayAttach(ctx context.Context, ws *websocket.Conn, own tls.Certificate, proofKey ed25519.PublicKey, find func(*LinkSecret) *mux.Link) error {
	conn, proven, err := secureRelay(ctx, ws, own, proofKey, protocolAttach)
	if err != nil {
		return err
	}
	keep := context.AfterFunc(ctx, func() { _ = conn.Close() })
	defer keep()
	var request attachRequest
	if err := binary.Read(conn, binary.BigEndian, &request); err != nil {
		_ = conn.Close()
		return fmt.Errorf("reading which link to join: %w", err)
	}
	link := find(&request.Secret)
	if link == nil || !proven || link.Err() != nil {
		_ = writeBinary(conn, attachReply{Status: statusUnknown})
		_ = conn.Close()
		return ErrUnknownLink
	}
	return link.Attach(int(request.Lane), conn, func(received uint64) (uint64, error) {
		return request.Received, writeBinary(conn, attachReply{statusAttached, received})
	})
}

func writeBinary(w io.Writer, message any) error {
	var encoded bytes.Buffer
	_ = binary.Write(&encoded, binary.BigEndian, message) // its size is fixed
	_, err := w.Write(encoded.Bytes())
	return err
}
