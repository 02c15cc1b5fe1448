package tunnler

import (
	"bytes"
	"errors"
	"testing"
)

// FuzzMessage checks that a message reads the same sealed or not.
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
	})
}
