package wsconn

import (
	"bufio"
	"bytes"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/gorilla/websocket"
)

// A recording is a hijacked socket whose client has sent all that it will.
type recording struct {
	net.Conn
	http.ResponseWriter
	sent io.Reader
}

func (r recording) Read(p []byte) (int, error)     { return r.sent.Read(p) }
func (recording) Write(p []byte) (int, error)      { return len(p), nil }
func (recording) SetDeadline(time.Time) error      { return nil }
func (recording) SetWriteDeadline(time.Time) error { return nil }

func (r recording) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	return r, bufio.NewReadWriter(bufio.NewReader(r), bufio.NewWriter(r)), nil
}

// receive returns the data and the pings that come before the first error.
func receive(t *testing.T, wrap func(*websocket.Conn) *Conn, sent io.Reader) (data []byte, pings []string) {
	req := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
	req.Header = http.Header{
		"Connection": {"Upgrade"}, "Upgrade": {"websocket"},
		"Sec-Websocket-Version": {"13"}, "Sec-Websocket-Key": {strings.Repeat("A", 22) + "=="},
	}
	ws, err := new(websocket.Upgrader).Upgrade(recording{sent: sent}, req, nil)
	check(t, err)
	ws.SetPingHandler(func(payload string) error {
		pings = append(pings, payload)
		return nil
	})
	if data, err = io.ReadAll(wrap(ws)); err == nil {
		t.Fatal("the data ended cleanly")
	}
	return data, pings
}

func FuzzServerReadsAsGorillaDoes(f *testing.F) {
	const key, hello = "\x01\x02\x03\x04", "\x82\x85\x01\x02\x03\x04igohn"
	for _, frames := range []string{
		"",
		"\x02\x82" + key + "ab" + "\x89\x81" + key + "p" + "\x8a\x80" + key + "\x80\x83" + key + "cde", // a ping and a pong between fragments
		"\x82\xfe\x00\x80" + key + strings.Repeat("x", 128),
		"\x82\xff\x00\x00\x00\x00\x00\x00\x00\x03" + key + "abc",
		"\x82\xff\x7f\xff\xff\xff\xff\xff\xff\xff" + key, // the longest
		"\x82\xff\x80\x00\x00\x00\x00\x00\x00\x00" + key, // too long
		"\x82\x04abcd",                 // no mask
		"\xc2\x81" + key + "a",         // compressed
		"\x81\x81" + key + "a",         // text
		"\x83\x80" + key,               // a reserved kind
		"\x80\x81" + key + "a",         // continues nothing
		"\x02\x81" + key + "a",         // is never finished
		"\x09\x80" + key,               // a ping in fragments
		"\x89\xfe\x00\x01" + key + "a", // a ping with a long length
		"\x88\x82" + key + "\x02\xea",  // a close
	} {
		f.Add([]byte(hello + frames + hello))
	}
	f.Fuzz(func(t *testing.T, sent []byte) {
		want, wantPings := receive(t, New, bytes.NewReader(sent))
		for _, source := range []io.Reader{bytes.NewReader(sent), iotest.OneByteReader(bytes.NewReader(sent))} {
			got, pings := receive(t, Server, source)
			if !bytes.Equal(got, want) || !slices.Equal(pings, wantPings) {
				t.Fatalf("got %q and the pings %q; gorilla got %q and %q", got, pings, want, wantPings)
			}
		}
	})
}
