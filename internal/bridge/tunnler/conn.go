package tunnler

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/gorilla/websocket"
)

const writeTimeout = 60 * time.Second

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

// marshal is json.Marshal without the escaping of <, > and &, each of which would take six bytes.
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

// SendClose sends a close frame, with reason cut to fit, and leaves the connection open for the peer's reply.
func (c *Conn) SendClose(code int, reason string) {
	reason = strings.ToValidUTF8(reason[:min(len(reason), MaxCloseReason)], "")
	_ = c.WS.WriteControl(websocket.CloseMessage, websocket.FormatCloseMessage(code, reason), time.Now().Add(CloseWait))
}
