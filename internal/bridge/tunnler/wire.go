// Package tunnler speaks the protocol of the Python HVYM Tunnler and of the
// Metavinci desktop client: JSON text messages on a WebSocket with no subprotocol.
//
// This file is the wire format. relay*.go is the relay's side, client*.go the
// client's, and http*.go the original's HTTP routes. The native tunnel does not
// import this package.
package tunnler

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/gorilla/websocket"
	"golang.org/x/crypto/nacl/secretbox"
)

// Protocol names this protocol in flags and lists.
const Protocol = "tunnler"

// The types of message, with the sender and the fields of each.
const (
	TypeAuthChallenge         = "auth_challenge"         // relay: challenge_id, challenge, server_address
	TypeAuthResponse          = "auth_response"          // client: challenge_id, jwt
	TypeAuthOK                = "auth_ok"                // relay: endpoint, server_address, services, encryption_*
	TypeAuthFailed            = "auth_failed"            // relay: error
	TypeBind                  = "bind"                   // client: service, local_port
	TypeBindOK                = "bind_ok"                // relay: service, local_port
	TypePing                  = "ping"                   // relay
	TypePong                  = "pong"                   // client
	TypeRequest               = "tunnel_request"         // relay: stream_id, request
	TypeResponse              = "tunnel_response"        // client: stream_id, response
	TypeEnableEncryption      = "enable_encryption"      // client
	TypeEncryptionEnabled     = "encryption_enabled"     // relay: mode
	TypeEncryptionUnavailable = "encryption_unavailable" // relay: reason
	TypeDisableEncryption     = "disable_encryption"     // client
	TypeEncryptionDisabled    = "encryption_disabled"    // relay
	TypeError                 = "error"                  // relay: message
)

// The protocol's own WebSocket close codes.
const (
	CloseUnreadable   = 4000
	CloseWrongMessage = 4001
	CloseAuthFailed   = 4002 // from hvym also on a live link: a kick, a ban or an expired token
	CloseNotAllowed   = 4003 // a service is not allowed, or another client has the route
	CloseTimeout      = 4008
	CloseRateLimited  = 4029
)

const (
	// EncryptionMode is NaCl's secretbox, the only mode.
	EncryptionMode = "XSalsa20-Poly1305"

	// MaxToClient is the largest message that Metavinci takes without dropping its link.
	MaxToClient = 1 << 20
	// MaxToRelay is the same for the Python relay.
	MaxToRelay = 16 << 20

	// ChallengeLifetime is how long a client has to answer.
	ChallengeLifetime = 30 * time.Second
	// PingInterval is how often a relay pings.
	PingInterval = 30 * time.Second

	writeTimeout   = 60 * time.Second
	CloseWait      = time.Second
	MaxCloseReason = 123
	NonceSize      = 24

	// ReasonExpired is part of the wire format: only it tells an expired token from a kick.
	ReasonExpired = "the token has expired"
)

// After these errors a Conn is still usable.
var (
	ErrTooLarge   = errors.New("the message is over the size limit")
	ErrUnreadable = errors.New("the message is unreadable")
)

// A Message is any message. A receiver ignores types and fields that it does not know.
type Message struct {
	Type string `json:"type"`

	ChallengeID   string `json:"challenge_id,omitempty"`
	Challenge     string `json:"challenge,omitempty"`
	ServerAddress string `json:"server_address,omitempty"`
	JWT           string `json:"jwt,omitempty"`

	Endpoint            string   `json:"endpoint,omitempty"`
	Services            []string `json:"services,omitempty"`
	EncryptionAvailable bool     `json:"encryption_available,omitempty"`
	EncryptionMode      string   `json:"encryption_mode,omitempty"`
	Mode                string   `json:"mode,omitempty"`

	Service   string `json:"service,omitempty"`
	LocalPort int    `json:"local_port,omitempty"`

	StreamID int64     `json:"stream_id,omitempty"` // from 1
	Request  *Request  `json:"request,omitempty"`
	Response *Response `json:"response,omitempty"`

	Error  string `json:"error,omitempty"`
	Reason string `json:"reason,omitempty"`
	Text   string `json:"message,omitempty"`

	// Encrypted says that a message arrived sealed, or is to be sent so.
	Encrypted bool `json:"-"`
	// Size is that of a received message on the wire.
	Size int `json:"-"`
}

// A Request is a visitor's. Its body is UTF-8 text.
type Request struct {
	Method      string            `json:"method"`
	Path        string            `json:"path"`
	QueryString string            `json:"query_string"`
	Headers     map[string]string `json:"headers"`
	Body        string            `json:"body"`
}

// A Response is a service's. Its body is UTF-8 text.
type Response struct {
	StatusCode int               `json:"status_code"`
	Headers    map[string]string `json:"headers"`
	Body       string            `json:"body"`
}

type envelope struct {
	Type      string `json:"type"`
	Encrypted bool   `json:"encrypted"`
	Payload   string `json:"payload"`
}

// Seal returns the payload that carries plain under the tunnel key.
func Seal(key *[32]byte, plain []byte) string {
	var nonce [NonceSize]byte
	_, _ = rand.Read(nonce[:]) // it never fails
	return base64.StdEncoding.EncodeToString(secretbox.Seal(nonce[:], plain, &nonce, key))
}

// Open reverses Seal.
func Open(key *[32]byte, payload string) ([]byte, error) {
	sealed, err := base64.StdEncoding.DecodeString(payload)
	if err == nil && key != nil && len(sealed) >= NonceSize {
		if plain, ok := secretbox.Open(nil, sealed[NonceSize:], (*[NonceSize]byte)(sealed), key); ok {
			return plain, nil
		}
	}
	return nil, fmt.Errorf("%w: it failed authentication, so it was changed on the way or encrypted with another key", ErrUnreadable)
}

// A Conn reads and writes messages. One goroutine may read, and any may write.
// Its fields are set before it is shared.
type Conn struct {
	WS                    *websocket.Conn
	Key                   *[32]byte // the tunnel key, or nil before it is known
	ReadLimit, WriteLimit int

	writing sync.Mutex
}

// Read returns the next message, opened if it was sealed. The caller sets deadlines on WS.
// The next Read skips the rest of a message that was too large.
func (c *Conn) Read() (Message, error) {
	_, reader, err := c.WS.NextReader()
	if err != nil {
		return Message{}, err
	}
	data, err := io.ReadAll(io.LimitReader(reader, int64(c.ReadLimit)+1))
	if err != nil {
		return Message{}, err
	}
	return c.Decode(data)
}

// Decode is Read for a message that the caller took from WS.
func (c *Conn) Decode(data []byte) (Message, error) {
	failed := Message{Size: len(data)}
	if len(data) > c.ReadLimit {
		return failed, ErrTooLarge
	}
	var outer struct {
		Message
		Sealed  bool   `json:"encrypted"`
		Payload string `json:"payload"`
	}
	err := json.Unmarshal(data, &outer)
	m := outer.Message
	if err == nil && outer.Sealed {
		if data, err = Open(c.Key, outer.Payload); err != nil {
			return failed, err
		}
		m = Message{Encrypted: true}
		err = json.Unmarshal(data, &m)
	}
	if err != nil {
		failed.StreamID, failed.Encrypted = m.StreamID, m.Encrypted
		return failed, fmt.Errorf("%w: it is not JSON of the expected form", ErrUnreadable)
	}
	m.Size = failed.Size
	return m, nil
}

// Encode returns m as it goes on the wire, or ErrTooLarge.
func (c *Conn) Encode(m Message) ([]byte, error) {
	data, err := marshal(m)
	if err == nil && m.Encrypted {
		if c.Key == nil {
			return nil, errors.New("there is no tunnel key to seal with")
		}
		data, err = marshal(envelope{m.Type + "_encrypted", true, Seal(c.Key, data)})
	}
	if len(data) > c.WriteLimit {
		return nil, ErrTooLarge
	}
	return data, err
}

// marshal leaves markup unescaped, which would grow sixfold.
func marshal(value any) ([]byte, error) {
	var buffer bytes.Buffer
	encoder := json.NewEncoder(&buffer)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return bytes.TrimSpace(buffer.Bytes()), err
}

// Write sends m, sealed if m.Encrypted.
func (c *Conn) Write(m Message) error {
	data, err := c.Encode(m)
	if err != nil {
		return err
	}
	return c.WriteEncoded(data)
}

// WriteEncoded sends what Encode returned. A failure closes the connection.
func (c *Conn) WriteEncoded(data []byte) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	_ = c.WS.SetWriteDeadline(time.Now().Add(writeTimeout))
	err := c.WS.WriteMessage(websocket.TextMessage, data)
	if err != nil && !errors.Is(err, websocket.ErrCloseSent) { // whoever sent that closes it
		_ = c.WS.Close()
	}
	return err
}

// Close tells the peer why, and closes the connection.
func (c *Conn) Close(code int, reason string) {
	c.SendClose(code, reason)
	_ = c.WS.Close()
}

func (c *Conn) SendClose(code int, reason string) {
	reason = strings.ToValidUTF8(reason[:min(len(reason), MaxCloseReason)], "")
	_ = c.WS.WriteControl(websocket.CloseMessage, websocket.FormatCloseMessage(code, reason), time.Now().Add(CloseWait))
}
