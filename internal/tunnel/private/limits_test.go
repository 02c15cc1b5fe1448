package private

import (
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

func TestAGateHolds512HandshakesForTenSeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		gate, err := NewGate(identity.GenerateKey(), "db", nil)
		check(t, err)
		ended := make(chan error, 2000)
		for range 2 { // the second round finds every place free again
			for range cap(ended) {
				stream, _ := net.Pipe()
				go func() { ended <- gate.Serve(t.Context(), stream, nil) }()
			}
			time.Sleep(9 * time.Second)
			wantEnded(t, ended, cap(ended)-512, "too many handshakes")
			time.Sleep(time.Second)
			wantEnded(t, ended, 512, "within 10s")
		}
	})
}

func TestADialHas45Seconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		silent, ended := new(scene), make(chan error, 1)
		silent.toRelay, _ = net.Pipe()
		go func() {
			_, err := Dial(t.Context(), silent, identity.GenerateKey(), tunnel.Route{Service: "db"})
			ended <- err
		}()
		time.Sleep(44 * time.Second)
		wantEnded(t, ended, 0, "")
		time.Sleep(time.Second)
		wantEnded(t, ended, 1, "within 45s")
	})
}

func wantEnded(t *testing.T, ended chan error, count int, cause string) {
	t.Helper()
	if synctest.Wait(); len(ended) != count {
		t.Fatalf("%d have ended, want %d", len(ended), count)
	}
	for range count {
		if err := <-ended; err == nil || !strings.Contains(err.Error(), cause) {
			t.Fatalf("got %v, want %q", err, cause)
		}
	}
}
