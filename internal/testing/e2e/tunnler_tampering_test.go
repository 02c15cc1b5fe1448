package e2e

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/crypto/nacl/secretbox"
)

func TestTunnlerClientUsesNoMessageThatItCannotAuthenticate(t *testing.T) {
	var served atomic.Int64
	r := startPythonRelay(t)
	p := r.up(t, "tunnler", serveHTTP(t, func(http.ResponseWriter, *http.Request) { served.Add(1) }))
	l := r.accept(t, true)
	p.await(t, "online")

	// seal encrypts a request of stream 8. Those of l.ask are of stream 7.
	seal := func(key *[32]byte, body string) []byte {
		var nonce [24]byte
		_, _ = rand.Read(nonce[:])
		plain := fmt.Appendf(nil, `{"type":"tunnel_request","stream_id":8,"request":{"method":"POST","path":"/","body":%q}}`, body)
		return secretbox.Seal(nonce[:], plain, &nonce, key)
	}
	// flip changes one bit. Near the end that is in the body, which would still decrypt to valid JSON.
	flip := func(box []byte, fromEnd int) []byte {
		box[len(box)-fromEnd] ^= 1
		return box
	}
	large := strings.Repeat("x", 13<<20) // over 16 MiB in base64
	const failed, tooLarge = "failed authentication", "over 16 MiB"
	cases := []struct {
		name    string
		box     []byte
		warning string
	}{
		{"a changed body", flip(seal(l.key, "xxxx"), 5), failed},
		{"a cut message", seal(l.key, "xxxx")[:60], failed},
		{"another key", seal(new([32]byte), ""), failed},
		{"too large, and changed", flip(seal(l.key, large), 5), tooLarge},
		{"too large, and genuine", seal(l.key, large), tooLarge},
	}
	warnings := map[string]int{}
	for i, c := range cases {
		check(t, l.ws.WriteJSON(map[string]any{"type": "tunnel_request_encrypted", "encrypted": true, "payload": c.box}))
		// The link stays up, and its next answer is to the next request.
		l.ask("/", "", nil)
		l.want("status_code:200")
		if got := served.Load(); got != int64(i+1) {
			t.Fatalf("after %s the service has had %d requests, want %d", c.name, got, i+1)
		}
		warnings[c.warning]++
		eventually(t, func() error {
			if strings.Count(p.output(), c.warning) < warnings[c.warning] {
				return fmt.Errorf("no warning of %s in %s", c.name, p.output())
			}
			return nil
		})
	}
}
