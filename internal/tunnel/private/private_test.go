package private

import (
	"bytes"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keytls"
	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/tunnel"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func pair(t *testing.T) (a, b net.Conn) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	a, err = net.Dial("tcp", listener.Addr().String())
	check(t, err)
	b, err = listener.Accept()
	check(t, err)
	t.Cleanup(func() { _, _ = a.Close(), b.Close() })
	return a, b
}

// A scene is a gate behind a stand-in for a relay, which records what it carries.
type scene struct {
	owner, friend identity.Key
	toRelay       net.Conn // the dialler's end
	up, down      net.Conn // the relay's ends, toward the gate and the dialler
	service       net.Conn
	dialled       atomic.Bool
	served        chan error
	seen          chan []byte // one for each direction, at its end
}

func newScene(t *testing.T) *scene {
	t.Helper()
	s := &scene{owner: identity.GenerateKey(), friend: identity.GenerateKey(), served: make(chan error, 1), seen: make(chan []byte, 2)}
	gate, err := NewGate(s.owner, "db", []identity.Address{s.friend.Address()})
	check(t, err)
	var atGate, target net.Conn
	s.toRelay, s.down = pair(t)
	s.up, atGate = pair(t)
	target, s.service = pair(t)
	go func() {
		s.served <- gate.Serve(t.Context(), atGate, func(identity.Address) (net.Conn, error) {
			s.dialled.Store(true)
			return target, nil
		})
	}()
	check(t, WriteStatus(s.down, StatusOK))
	carry := func(to, from net.Conn) {
		var tape bytes.Buffer
		_, _ = io.Copy(to, io.TeeReader(from, &tape))
		_ = socket.CloseWrite(to)
		s.seen <- tape.Bytes()
	}
	go carry(s.up, s.down)
	go carry(s.down, s.up)
	return s
}

func (s *scene) Open(tunnel.StreamHeader) (net.Conn, error) { return s.toRelay, nil }

func (s *scene) connect(t *testing.T) net.Conn {
	t.Helper()
	c, err := Dial(t.Context(), s, s.friend, tunnel.Route{Address: s.owner.Address(), Service: "db"})
	check(t, err)
	return c
}

func (s *scene) wantTurnedAway(t *testing.T) {
	t.Helper()
	if err := <-s.served; err == nil || s.dialled.Load() {
		t.Errorf("the gate returned %v; the target was dialled: %v", err, s.dialled.Load())
	}
}

func TestRelaySeesNoPlaintext(t *testing.T) {
	s := newScene(t)
	c := s.connect(t)
	for _, way := range [][2]net.Conn{{c, s.service}, {s.service, c}} {
		_, err := io.WriteString(way[0], "the secret text")
		check(t, errors.Join(err, socket.CloseWrite(way[0])))
		if got, err := io.ReadAll(way[1]); err != nil || string(got) != "the secret text" {
			t.Fatalf("read %q, %v", got, err)
		}
	}
	for range 2 {
		if tape := <-s.seen; len(tape) == 0 || bytes.Contains(tape, []byte("secret")) {
			t.Errorf("the relay carried %q", tape)
		}
	}
}

func TestWrongEndsNeverReachTheTarget(t *testing.T) {
	for want, change := range map[error]func(*identity.Key, *tunnel.Route){
		ErrNotListed:    func(key *identity.Key, _ *tunnel.Route) { *key = identity.GenerateKey() },
		ErrImpostor:     func(_ *identity.Key, r *tunnel.Route) { r.Address = identity.GenerateKey().Address() },
		ErrWrongService: func(_ *identity.Key, r *tunnel.Route) { r.Service = "ssh" },
	} {
		s := newScene(t)
		key, route := s.friend, tunnel.Route{Address: s.owner.Address(), Service: "db"}
		change(&key, &route)
		if _, err := Dial(t.Context(), s, key, route); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
		s.wantTurnedAway(t)
	}
}

func TestCertificateWithoutItsKeyProvesNothing(t *testing.T) {
	for _, showsOne := range []bool{true, false} {
		s := newScene(t)
		var own []tls.Certificate
		if showsOne {
			copied, err := keytls.Certificate(s.friend.Signer())
			check(t, err)
			copied.PrivateKey = identity.GenerateKey().Signer()
			own = append(own, copied)
		}
		config := keytls.Config(protocol, own, func(ed25519.PublicKey) error { return nil })
		config.ServerName = "db"
		if newConn(s.toRelay, tls.Client, config).handshake() == nil {
			t.Error("the gate let it in")
		}
		_ = s.toRelay.Close()
		s.wantTurnedAway(t)
	}
}

func TestCutIsNoCleanEnd(t *testing.T) {
	s := newScene(t)
	c := s.connect(t)
	check(t, socket.CloseWrite(s.down))
	if err := Pipe(t.Context(), c, strings.NewReader(""), io.Discard, func() {}); !errors.Is(err, ErrCut) {
		t.Errorf("the dialler got %v", err)
	}

	s = newScene(t)
	s.connect(t)
	check(t, socket.CloseWrite(s.up))
	if _, err := io.ReadAll(s.service); err == nil {
		t.Error("the service read a clean end")
	}
}

func TestRelayCannotSpeakForTheGate(t *testing.T) {
	a, b := pair(t)
	check(t, WriteStatus(a, ErrNotListed))
	if err := ReadStatus(b, RelayReasons); err == nil || errors.Is(err, ErrNotListed) {
		t.Errorf("got %v", err)
	}
}

func TestEndHasNoDeadline(t *testing.T) {
	a, _ := pair(t)
	check(t, tlsTransport{a}.SetWriteDeadline(time.Unix(1, 0)))
	if _, err := a.Write([]byte{0}); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error("TLS can set a deadline on the stream")
	}
}
