package released

import (
	"bufio"
	"crypto/ed25519"
	"crypto/tls"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keytls"
	"heavymeta.art/hvym/internal/tunnel/wsconn"
)

const patience = 20 * time.Second

// A frame is one of yamux, inside the inner TLS.
type frame struct {
	From   string `json:"from"`
	Type   byte   `json:"type"`
	Flags  uint16 `json:"flags"`
	Stream uint32 `json:"stream"`
	Length uint32 `json:"length"`
	Body   string `json:"body,omitempty"`
}

func readFrame(r io.Reader) (frame, error) {
	var h [12]byte
	if _, err := io.ReadFull(r, h[:]); err != nil {
		return frame{}, err
	}
	f := frame{Type: h[1], Flags: binary.BigEndian.Uint16(h[2:]), Stream: binary.BigEndian.Uint32(h[4:]), Length: binary.BigEndian.Uint32(h[8:])}
	if f.Type != 0 {
		return f, nil
	}
	body, err := io.ReadAll(io.LimitReader(r, int64(f.Length)))
	f.Body = string(body)
	return f, err
}

func (f frame) write(w io.Writer) error {
	data := binary.BigEndian.AppendUint16([]byte{0, f.Type}, f.Flags)
	data = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(data, f.Stream), f.Length)
	_, err := w.Write(append(data, f.Body...))
	return err
}

func innerTLS(t *testing.T, side func(net.Conn, *tls.Config) *tls.Conn, ws *websocket.Conn, key identity.Key) *tls.Conn {
	own, err := keytls.Certificate(key.Signer())
	check(t, err)
	conn := side(wsconn.New(ws), keytls.Config("hvym.v1", []tls.Certificate{own}, func(ed25519.PublicKey) error { return nil }))
	t.Cleanup(func() { _ = ws.Close() })
	check(t, conn.SetDeadline(time.Now().Add(patience)))
	check(t, conn.Handshake())
	return conn
}

// refresh signs a recorded token again, with today's dates and a connection key that the test holds.
func refresh(t *testing.T, token string, owner, proof identity.Key) string {
	encode, parts := base64.RawURLEncoding.EncodeToString, strings.Split(token, ".")
	payload, err := base64.RawURLEncoding.DecodeString(parts[1])
	check(t, err)
	var claims map[string]any
	check(t, json.Unmarshal(payload, &claims))
	claims["iat"], claims["exp"] = time.Now().Unix(), time.Now().Add(time.Hour).Unix()
	claims["cnf"].(map[string]any)["jwk"].(map[string]any)["x"] = encode(proof.Address().PublicKey())
	payload, err = json.Marshal(claims)
	check(t, err)
	signed := parts[0] + "." + encode(payload)
	return signed + "." + encode(ed25519.Sign(owner.Signer().(ed25519.PrivateKey), []byte(signed)))
}

// dialAs sends a recorded upgrade request to a relay.
func dialAs(t *testing.T, addr, request string, owner identity.Key) (*tls.Conn, *http.Response) {
	req, err := http.ReadRequest(bufio.NewReader(strings.NewReader(request)))
	check(t, err)
	proof := identity.GenerateKey()
	scheme, token, _ := strings.Cut(req.Header.Get("Authorization"), " ")
	req.Header.Set("Authorization", scheme+" "+refresh(t, token, owner, proof))
	for _, own := range []string{"Upgrade", "Connection", "Sec-Websocket-Key", "Sec-Websocket-Version"} {
		req.Header.Del(own) // the dialer writes these
	}
	ws, resp, err := new(websocket.Dialer).Dial("ws://"+addr+req.RequestURI, req.Header)
	check(t, err)
	check(t, resp.Body.Close())
	return innerTLS(t, tls.Client, ws, proof), resp
}

// A listener gathers what the live end has sent.
type listener struct {
	conn  io.Reader
	flags map[uint32]uint16
	data  map[uint32]string
}

// await reads until the live end has sent what the recorded one had in want. It may send more, and in other pieces.
func (l *listener) await(t *testing.T, want frame) {
	t.Helper()
	for !l.has(want) {
		f, err := readFrame(l.conn)
		if err != nil {
			t.Fatalf("%v\nwant %+v\ngot %#v", err, want, l.data)
		}
		l.flags[f.Stream] |= f.Flags
		l.data[f.Stream] += f.Body
	}
}

func (l *listener) has(want frame) bool {
	got := l.data[want.Stream]
	if l.flags[want.Stream]&want.Flags != want.Flags {
		return false
	}
	if want.Stream == 1 {
		for line := range strings.Lines(want.Body) {
			if !hasMessage(got, line) {
				return false
			}
		}
		return true
	}
	text := want.Body
	if strings.HasPrefix(text, "\x00") { // a stream's header
		end := 2 + int(text[1])
		if len(got) < 2 || !hasMessage(got[2:min(len(got), 2+int(binary.BigEndian.Uint16([]byte(got))))], text[2:end]) {
			return false
		}
		text = text[end:]
	}
	for line := range strings.Lines(text) {
		if !strings.HasPrefix(line, "Date:") && !strings.Contains(got, line) {
			return false
		}
	}
	return true
}

// hasMessage looks for a line with every field of want. Some fields may have any value.
func hasMessage(lines, want string) bool {
	free := map[string]bool{"time": true, "expires_in_ms": true, "instance": true, "streams": true}
	var fields map[string]any
	if json.Unmarshal([]byte(want), &fields) != nil {
		return false
	}
	for line := range strings.Lines(lines) {
		var got map[string]any
		same := json.Unmarshal([]byte(line), &got) == nil
		for name, value := range fields {
			same = same && got[name] != nil && (free[name] || got[name] == value)
		}
		if same {
			return true
		}
	}
	return false
}
