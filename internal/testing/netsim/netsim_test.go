package netsim

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// quiet is how long a connection must deliver nothing to count as silent.
const quiet = 100 * time.Millisecond

type network struct {
	*Forwarder
	target net.Listener
}

func start(t testing.TB, opts Options) network {
	t.Helper()
	target, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	f, err := Listen(target.Addr().String(), opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = f.Close(), target.Close() })
	return network{f, target}
}

// connect returns both ends of a connection that the forwarder has taken on.
func (n network) connect(t testing.TB) (near, far *net.TCPConn) {
	t.Helper()
	before := n.Accepted()
	a, err := net.Dial("tcp", n.Addr())
	if err != nil {
		t.Fatal(err)
	}
	b, err := n.target.Accept()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = a.Close(), b.Close() })
	for n.Accepted() == before {
		time.Sleep(time.Millisecond)
	}
	return a.(*net.TCPConn), b.(*net.TCPConn)
}

func send(t *testing.T, conn net.Conn, text string) {
	t.Helper()
	if _, err := io.WriteString(conn, text); err != nil {
		t.Fatal(err)
	}
}

func expect(t *testing.T, conn net.Conn, want string) {
	t.Helper()
	_ = conn.SetReadDeadline(time.Now().Add(20 * time.Second))
	got := make([]byte, len(want))
	if _, err := io.ReadFull(conn, got); err != nil || string(got) != want {
		t.Fatalf("read %q, %v; want %q", got, err, want)
	}
}

func expectSilence(t *testing.T, conn net.Conn) {
	t.Helper()
	_ = conn.SetReadDeadline(time.Now().Add(quiet))
	if n, err := conn.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("read %d bytes, %v; want silence", n, err)
	}
}

func TestBytesAndHalfCloseArrive(t *testing.T) {
	data := make([]byte, 3<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	for name, opts := range map[string]Options{
		"plain":   {},
		"delayed": {Delay: 10 * time.Millisecond},
		"limited": {Delay: 5 * time.Millisecond, Rate: 20 << 20},
	} {
		t.Run(name, func(t *testing.T) {
			n := start(t, opts)
			near, far := n.connect(t)
			go func() {
				_, _ = near.Write(data)
				_ = near.CloseWrite()
			}()
			if got, err := io.ReadAll(far); err != nil || !bytes.Equal(got, data) {
				t.Fatalf("got %d bytes, %v; want the %d sent", len(got), err, len(data))
			}
			send(t, far, "reply")
			expect(t, near, "reply")
			if up, down := n.Carried(); up != int64(len(data)) || down != 5 {
				t.Errorf("Carried() = %d, %d", up, down)
			}
		})
	}
}

func TestDelayAppliesEachWay(t *testing.T) {
	near, far := start(t, Options{Delay: 30 * time.Millisecond}).connect(t)
	began := time.Now()
	send(t, near, "ping")
	expect(t, far, "ping")
	send(t, far, "pong")
	expect(t, near, "pong")
	if took := time.Since(began); took < 60*time.Millisecond {
		t.Errorf("a round trip took %v", took)
	}
}

func TestConnectionsShareTheRate(t *testing.T) {
	n := start(t, Options{Rate: 200_000})
	near1, far1 := n.connect(t)
	near2, far2 := n.connect(t)
	text := string(make([]byte, 20_000))
	began := time.Now()
	send(t, near1, text)
	send(t, near2, text)
	expect(t, far1, text)
	expect(t, far2, text)
	if took := time.Since(began); took < 200*time.Millisecond {
		t.Errorf("40 kB at 200 kB/s took %v", took)
	}
}

func TestBottleneckHoldsTheSenderBack(t *testing.T) {
	near, far := start(t, Options{Rate: 100_000}).connect(t)
	go func() { _, _ = io.Copy(io.Discard, far) }()
	_ = near.SetWriteBuffer(64 << 10)
	_ = near.SetWriteDeadline(time.Now().Add(300 * time.Millisecond))
	if n, _ := near.Write(make([]byte, 16<<20)); n > 1<<20 {
		t.Errorf("the path swallowed %d bytes", n)
	}
}

func TestFreezeHidesDataAndEndUntilThaw(t *testing.T) {
	n := start(t, Options{})
	near, far := n.connect(t)
	n.Freeze()
	send(t, near, "held")
	_ = near.Close()
	expectSilence(t, far)

	near2, far2 := n.connect(t)
	send(t, near2, "new")
	expect(t, far2, "new")

	n.Thaw()
	expect(t, far, "held")
	if _, err := far.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("after the data: %v, want EOF", err)
	}
}

func TestBlackholeCoversLaterConnections(t *testing.T) {
	n := start(t, Options{})
	n.Blackhole()
	near, far := n.connect(t)
	send(t, near, "lost")
	expectSilence(t, far)

	n.SilenceAfter(Never)
	near, far = n.connect(t)
	send(t, near, "back")
	expect(t, far, "back")
}

func TestSilenceAfterDeliversExactlyThatMuch(t *testing.T) {
	n := start(t, Options{})
	n.SilenceAfter(5)
	near, far := n.connect(t)
	send(t, far, "abc")
	expect(t, near, "abc")
	send(t, far, "defgh")
	expect(t, near, "de")
	expectSilence(t, near)
	n.Thaw()
	expect(t, near, "fgh")
}

func TestCutIsNoCleanEnd(t *testing.T) {
	n := start(t, Options{})
	near, far := n.connect(t)
	n.Cut()
	for _, conn := range []net.Conn{near, far} {
		if _, err := io.ReadAll(conn); err == nil {
			t.Error("a cut connection ended cleanly")
		}
	}
}

func BenchmarkForward(b *testing.B) {
	for name, opts := range map[string]Options{
		"plain":    {},
		"50ms":     {Delay: 50 * time.Millisecond},
		"20Mbit/s": {Delay: 10 * time.Millisecond, Rate: 2_500_000},
	} {
		b.Run(name, func(b *testing.B) {
			near, far := start(b, opts).connect(b)
			go func() {
				for block := make([]byte, maxRead); ; {
					if _, err := far.Write(block); err != nil {
						return
					}
				}
			}()
			block := make([]byte, maxRead)
			b.SetBytes(maxRead)
			for b.Loop() {
				if _, err := io.ReadFull(near, block); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
