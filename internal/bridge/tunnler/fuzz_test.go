package tunnler

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
)

// FuzzMessage checks that a message reads the same sealed or not, and that the
// HTTP made from it is one message with the same body.
func FuzzMessage(f *testing.F) {
	f.Add([]byte(`{"type":"tunnel_request","stream_id":1,"request":{"method":"POST","path":"/a b","query_string":"c=d","headers":{"host":"x","a":"é"},"body":"hi"}}`))
	f.Add([]byte(`{"type":"tunnel_response","stream_id":1,"response":{"status_code":200,"body":"hi","headers":` +
		`{"set-cookie":"a=b, c=d","content-type":"text/html; charset=latin1","content-length":"9","transfer-encoding":"chunked"}}}`))
	f.Add([]byte(`{"type":"auth_ok","services":["a"],"local_port":80}`))
	f.Add([]byte(`{"type":"pong_encrypted","encrypted":true,"payload":"AAAA"}`))
	conn := &Conn{Key: new([32]byte), ReadLimit: MaxToRelay, WriteLimit: MaxToRelay}
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := conn.Decode(data)
		if err != nil {
			if !errors.Is(err, ErrUnreadable) {
				t.Fatalf("an error of no kind: %v", err)
			}
			return
		}
		want, _ := marshal(m)
		for _, m.Encrypted = range []bool{false, true} {
			encoded, _ := conn.Encode(m)
			again, err := conn.Decode(encoded)
			if got, _ := marshal(again); err != nil || !bytes.Equal(got, want) || again.Encrypted != m.Encrypted {
				t.Fatalf("%s came back as %s: %v", want, got, err)
			}
		}
		if m.Request != nil {
			checkRequestStaysWhole(t, m.Request)
		}
		checkResponseStaysWhole(t, m.Response)
	})
}

func checkRequestStaysWhole(t *testing.T, r *Request) {
	t.Helper()
	req, ok := clientRequest(t.Context(), r)
	if !ok {
		return
	}
	line := req.Method + " " + req.RequestURI + " HTTP/1.1\r\n\r\n"
	got, err := http.ReadRequest(bufio.NewReader(strings.NewReader(line)))
	if err != nil || got.URL.Path != r.Path || got.Method != r.Method || len(got.Header) > 0 {
		t.Fatalf("%q is read as %+v: %v", line, got, err)
	}
}

func checkResponseStaysWhole(t *testing.T, answer *Response) {
	t.Helper()
	resp, err := visitorResponse(http.MethodGet, answer)
	if err != nil {
		return
	}
	defer resp.Body.Close()
	if resp.Body == http.NoBody {
		return
	}
	text := bytes.NewBufferString("HTTP/1.1 200 OK\r\n")
	_ = resp.Header.Write(text)
	text.WriteString("\r\n" + answer.Body + "the next response")
	got, err := http.ReadResponse(bufio.NewReader(text), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer got.Body.Close()
	if body, err := io.ReadAll(got.Body); err != nil || string(body) != answer.Body {
		t.Fatalf("the visitor reads %q: %v", body, err)
	}
}
