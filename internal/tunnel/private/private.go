// Package private carries services that only listed keys can reach, and that no relay can read.
//
// The two ends run TLS with their own keys through a stream that relays only copy. Start
// at [Dial] and [Gate], which are the ends; package privaterelay is the part between them.
package private

import (
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"heavymeta.art/hvym/internal/netx/socket"
)

const (
	// protocol is the ALPN name, which keeps these handshakes apart from a link's.
	protocol = "hvym.private.v1"

	// HandshakeTimeout is how long a dialler has to prove its key.
	HandshakeTimeout = 10 * time.Second
	// dialTimeout also covers a relay's wait for a client that is reconnecting, and the target's accept.
	dialTimeout = 45 * time.Second
	// endTimeout bounds the wait for the other side to close the stream, once it has nothing more to send.
	endTimeout = 10 * time.Second
)

// A Status is the byte that answers a dialler: once from the relay, and once from the gate, inside TLS.
type Status byte

// The statuses. Each but the first is an error.
const (
	StatusOK Status = 0

	ErrOffline     Status = 1
	ErrBusy        Status = 2
	ErrLimited     Status = 3
	ErrNotAdmitted Status = 4
	StatusNotHere  Status = 5 // only between the members of a fleet

	ErrNotListed    Status = 16
	ErrTargetDown   Status = 17
	ErrWrongService Status = 18
)

var (
	// RelayReasons are the statuses that a relay may send, with their messages.
	RelayReasons = map[Status]string{
		ErrOffline:     "no private service of that name is online at this relay",
		ErrBusy:        "the service has as many connections as the relay allows",
		ErrLimited:     "the service is over its rate or quota at the relay",
		ErrNotAdmitted: "the relay lets only an admitted key dial, and not a bearer token or a delegate",
		StatusNotHere:  "the route is not at this relay",
	}
	gateReasons = map[Status]string{
		ErrNotListed:    "the service does not list this key",
		ErrTargetDown:   "the tunnel is online, but the service behind it is not answering",
		ErrWrongService: "the relay led to another service of that key",
	}
)

func (s Status) Error() string { return RelayReasons[s] + gateReasons[s] }

// The errors that show interference, or a broken path.
var (
	ErrImpostor = errors.New("the other end did not prove the address that was dialled")
	ErrCut      = errors.New("the connection was cut")
)

// ReadStatus reads one status, and returns it unless it is StatusOK. It knows
// only the given reasons, so that a relay cannot send one in the gate's name.
func ReadStatus(conn net.Conn, reasons map[Status]string) error {
	var answer [1]byte
	if _, err := io.ReadFull(conn, answer[:]); err != nil {
		return fmt.Errorf("there was no answer (a relay may be too old for private services): %w", err)
	}
	switch status := Status(answer[0]); {
	case status == StatusOK:
		return nil
	case reasons[status] != "":
		return status
	}
	return fmt.Errorf("refused with the unknown status %d", answer[0])
}

// WriteStatus sends one status.
func WriteStatus(conn net.Conn, status Status) error {
	_, err := conn.Write([]byte{byte(status)})
	return err
}

// Refuse sends status, and waits for the dialler to close: closing first could discard the status.
func Refuse(conn net.Conn, status Status) {
	_ = conn.SetDeadline(time.Now().Add(endTimeout))
	if WriteStatus(conn, status) == nil && socket.CloseWrite(conn) == nil {
		_, _ = conn.Read(make([]byte, 1))
	}
}
