package httpproxy

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/iotest"
)

// Mending never changes the body of a response that net/http reads as it is.
func FuzzMendHead(f *testing.F) {
	f.Add("HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nokmore")
	f.Add("HTTP/1.0 200 OK\nA: b\n c\nD : e\n\nrest")
	f.Add("\r\nHTTP/1.1 200 OK\r\ncharset=utf-8\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nx\r\n0\r\n\r\n")
	read := func(r *bufio.Reader) (string, bool) {
		resp, err := http.ReadResponse(r, nil)
		if err != nil {
			return "", false
		}
		defer resp.Body.Close()
		body, err := io.ReadAll(resp.Body)
		return resp.Status + string(body), err == nil
	}
	f.Fuzz(func(t *testing.T, text string) {
		want, sound := read(bufio.NewReader(strings.NewReader(text)))
		for _, source := range []io.Reader{strings.NewReader(text), iotest.OneByteReader(strings.NewReader(text))} {
			w := newBufferedConn(readerConn{source: source})
			if w.expectHead(); w.repairHead() != nil {
				continue
			}
			if got, _ := read(w.reader); sound && got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		}
	})
}

type readerConn struct {
	net.Conn
	source io.Reader
}

func (c readerConn) Read(p []byte) (int, error) { return c.source.Read(p) }
