package mux

// These tests put an unmodified hashicorp/yamux session at the other end of a socket. Each departure
// from stock yamux that docs/protocol.md lists names one of them.

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/yamux"
)

// The sizes are written out, so that a change to this package's constants fails the tests.
const (
	stockWindow   = 256 << 10
	initialCredit = 64 << 10
)

// A stockMessage is a control message as docs/protocol.md gives it.
type stockMessage struct {
	Type    string `json:"type"`
	Stream  uint32 `json:"stream,omitempty"`
	Bytes   int    `json:"bytes,omitempty"`
	Streams int    `json:"streams,omitempty"`
	Code    string `json:"code,omitempty"`
}

// A stockPeer is a stock yamux session, and the Link at its other end.
type stockPeer struct {
	t        *testing.T
	session  *yamux.Session
	control  *yamux.Stream
	messages *json.Decoder
	received *recordingConn

	link     *Link
	accepted chan *Stream
}

// inEachRole runs test with the stock session as the client, and again as the server.
// Its configuration is the default, with any changes.
func inEachRole(t *testing.T, test func(*testing.T, *stockPeer), changes ...func(*yamux.Config)) {
	for name, stockIsClient := range map[string]bool{"stock client": true, "stock server": false} {
		t.Run(name, func(t *testing.T) {
			config := yamux.DefaultConfig()
			config.LogOutput = io.Discard
			for _, change := range changes {
				change(config)
			}
			p := newStockPeer(t, stockIsClient, config)
			test(t, p)
			for _, f := range p.received.frames() {
				if f.kind > frameWindowUpdate || f.flags&flagRST != 0 {
					t.Errorf("the link sent a ping, go-away or RST frame: %+v", f)
				}
			}
		})
	}
}

func newStockPeer(t *testing.T, stockIsClient bool, stockConfig *yamux.Config) *stockPeer {
	theirs, ours := socketPair(t)
	check(t, theirs.SetDeadline(time.Now().Add(time.Minute))) // a test that is stuck then fails
	p := &stockPeer{t: t, received: &recordingConn{Conn: theirs}, accepted: make(chan *Stream, 2)}
	config := Config{MaxOpen: 2, MaxAccept: 2, OnStream: func(s *Stream) { p.accepted <- s }}
	var err error
	if stockIsClient {
		p.session, err = yamux.Client(p.received, stockConfig)
		check(t, err)
		p.control, err = p.session.OpenStream()
		check(t, err)
		p.link, err = Server(t.Context(), ours, config)
	} else {
		p.session, err = yamux.Server(p.received, stockConfig)
		check(t, err)
		p.link, err = Client(t.Context(), ours, config)
		check(t, err)
		p.control, err = p.session.AcceptStream()
	}
	check(t, err)
	t.Cleanup(func() { _ = errors.Join(p.link.Close(), p.session.Close()) })
	p.messages = json.NewDecoder(p.control)
	return p
}

// send writes a control message, and waits until the link has handled it and all earlier frames.
func (p *stockPeer) send(messages ...stockMessage) {
	for _, m := range append(messages, stockMessage{Type: "marker"}) {
		check(p.t, json.NewEncoder(p.control).Encode(m))
	}
	if _, open := <-p.link.Messages(); !open {
		p.t.Fatal("the link ended:", p.link.Err())
	}
}

// await returns the link's next control message of a type, and skips the others.
func (p *stockPeer) await(kind string) (m stockMessage) {
	for m.Type != kind {
		m = stockMessage{}
		check(p.t, p.messages.Decode(&m))
	}
	return m
}

// catchUp waits until the stock session has received all that the link has sent.
func (p *stockPeer) catchUp() {
	check(p.t, p.link.Send(stockMessage{Type: "marker"}))
	p.await("marker")
}

// open opens a stream from the stock session, and returns both of its ends.
func (p *stockPeer) open() (*yamux.Stream, *Stream) {
	theirs, err := p.session.OpenStream()
	check(p.t, err)
	select {
	case ours := <-p.accepted:
		p.t.Cleanup(func() { _ = ours.Close() })
		return theirs, ours
	case <-p.link.Done():
		p.t.Fatal("the link ended:", p.link.Err())
		return nil, nil
	}
}

func (p *stockPeer) wantViolation(detail string) {
	p.t.Helper()
	<-p.link.Done()
	if err := p.link.Err(); !errors.Is(err, ErrProtocol) || !strings.Contains(err.Error(), detail) {
		p.t.Errorf("the link ended with %q, want a violation with %q", err, detail)
	}
}

// A recordingConn keeps a copy of all that is read from it.
type recordingConn struct {
	net.Conn
	mu   sync.Mutex
	read []byte
}

func (c *recordingConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.read = append(c.read, p[:n]...)
	return n, err
}

func (c *recordingConn) frames() (frames []frame) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for rest := c.read; len(rest) >= headerSize; {
		f := parseFrame((*[headerSize]byte)(rest))
		frames, rest = append(frames, f), rest[min(headerSize+f.body, len(rest)):]
	}
	return frames
}

func (c *recordingConn) saw(raw []byte) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return bytes.Contains(c.read, raw)
}

func (c *recordingConn) sawFIN(stream uint32) bool {
	return slices.ContainsFunc(c.frames(), func(f frame) bool { return f.stream == stream && f.flags&flagFIN != 0 })
}

func transfer(t *testing.T, from io.Writer, to io.Reader, data []byte) {
	t.Helper()
	_, err := from.Write(data)
	check(t, err)
	got := make([]byte, len(data))
	if _, err := io.ReadFull(to, got); err != nil || !bytes.Equal(got, data) {
		t.Fatalf("%d bytes did not arrive as they were sent: %v", len(data), err)
	}
}

// wantOpenAndEmpty fails if r has data to read, or has ended.
func wantOpenAndEmpty(t *testing.T, r net.Conn) {
	t.Helper()
	check(t, r.SetReadDeadline(time.Now()))
	n, err := r.Read(make([]byte, 1))
	if !errors.Is(err, os.ErrDeadlineExceeded) && !errors.Is(err, yamux.ErrTimeout) {
		t.Fatalf("read %d bytes, then %v", n, err)
	}
	check(t, r.SetReadDeadline(time.Time{}))
}

func wantEOF(t *testing.T, r io.Reader) {
	t.Helper()
	if rest, err := io.ReadAll(r); len(rest) > 0 || err != nil {
		t.Fatalf("read %q, then %v; want a clean end", rest, err)
	}
}

func TestStockOpening(t *testing.T) {
	inEachRole(t, func(t *testing.T, p *stockPeer) {
		if m := p.await("settings"); m.Streams != 2 || p.control.StreamID() != 1 {
			t.Fatalf("got %+v on stream %d", m, p.control.StreamID())
		}
		theirs, ours := p.open()
		transfer(t, theirs, ours, []byte("question"))
		transfer(t, ours, theirs, []byte("answer"))
		if !p.received.saw(rawFrame(frameWindowUpdate, flagACK, theirs.StreamID(), 1<<30-stockWindow, nil)) {
			t.Error("the ACK did not widen the window to 1 GiB")
		}

		if _, err := p.link.Open(); !errors.Is(err, ErrBusy) {
			t.Fatalf("opening before the peer's settings: %v", err)
		}
		p.send(stockMessage{Type: "settings", Streams: 1})
		ours = open(t, p.link)
		_, err := ours.Write([]byte("question"))
		check(t, err)
		theirs, err = p.session.AcceptStream()
		check(t, err)
		transfer(t, io.Discard, theirs, []byte("question"))
		transfer(t, theirs, ours, []byte("answer"))
	})
}

func TestStockTooManyStreams(t *testing.T) {
	inEachRole(t, func(_ *testing.T, p *stockPeer) {
		p.open()
		p.open()
		_, _ = p.session.OpenStream()
		p.wantViolation("more than 2 streams")
	})
}

func TestStockDataWithCredit(t *testing.T) {
	noise := make([]byte, 8*stockWindow)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	inEachRole(t, func(t *testing.T, p *stockPeer) {
		theirs, ours := p.open()
		check(t, ours.SetDeadline(time.Now().Add(time.Minute)))
		var echoing sync.WaitGroup
		defer echoing.Wait()
		defer ours.Close()
		echoing.Go(func() { _, _ = io.Copy(ours, ours) })

		for rest, credit := noise, initialCredit; len(rest) > 0; {
			if credit == 0 {
				credit = p.await("credit").Bytes
			}
			n := min(len(rest), credit, initialCredit)
			transfer(t, theirs, theirs, rest[:n])
			p.send(stockMessage{Type: "credit", Stream: theirs.StreamID(), Bytes: n})
			rest, credit = rest[n:], credit-n
		}
	})
}

func TestStockSenderWithoutCredit(t *testing.T) {
	inEachRole(t, func(t *testing.T, p *stockPeer) {
		theirs, _ := p.open()
		_, err := theirs.Write(make([]byte, initialCredit))
		check(t, err)
		p.send()
		_, _ = theirs.Write([]byte{0})
		p.wantViolation("beyond its credit")
	})
}

func TestStockReceiverWithoutCredit(t *testing.T) {
	inEachRole(t, func(t *testing.T, p *stockPeer) {
		theirs, ours := p.open()
		transfer(t, ours, theirs, make([]byte, initialCredit))
		p.send()
		check(t, ours.SetWriteDeadline(time.Now().Add(20*time.Millisecond)))
		if n, err := ours.Write([]byte{0}); n != 0 || !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("with room in yamux's window but no credit, wrote %d bytes, then %v", n, err)
		}
	})
}

func TestStockWindowIsNotConsulted(t *testing.T) {
	overrun := func(p *stockPeer) *yamux.Stream {
		theirs, ours := p.open()
		p.send(stockMessage{Type: "credit", Stream: theirs.StreamID(), Bytes: stockWindow})
		_, _ = ours.Write(make([]byte, stockWindow+1))
		return theirs
	}
	t.Run("default window", func(t *testing.T) {
		inEachRole(t, func(t *testing.T, p *stockPeer) {
			overrun(p)
			if _, err := p.session.AcceptStream(); !errors.Is(err, yamux.ErrRecvWindowExceeded) {
				t.Errorf("the stock session ended with %v", err)
			}
		})
	})
	t.Run("window of 1 GiB", func(t *testing.T) {
		inEachRole(t, func(t *testing.T, p *stockPeer) {
			theirs := overrun(p)
			p.catchUp()
			transfer(t, io.Discard, theirs, make([]byte, stockWindow+1))
		}, func(c *yamux.Config) { c.MaxStreamWindowSize = 1 << 30 })
	})
}

func TestStockHalfClose(t *testing.T) {
	inEachRole(t, func(t *testing.T, p *stockPeer) {
		theirs, ours := p.open()
		transfer(t, ours, theirs, []byte("open"))
		check(t, theirs.Close()) // which in yamux is a half-close, with FIN
		p.send()
		wantOpenAndEmpty(t, ours)
		p.send(stockMessage{Type: "end", Stream: theirs.StreamID()})
		wantEOF(t, ours)
		transfer(t, ours, theirs, []byte("the other direction goes on"))

		check(t, ours.CloseWrite())
		if m := p.await("end"); m.Stream != theirs.StreamID() {
			t.Fatalf("got %+v", m)
		}
		p.catchUp()
		if p.received.sawFIN(theirs.StreamID()) {
			t.Fatal("CloseWrite sent FIN")
		}
		check(t, ours.Close())
		wantEOF(t, theirs)
		<-p.link.Idle()
		check(t, p.link.Err())
	})
}

func TestStockFINWaitsForACK(t *testing.T) {
	inEachRole(t, func(t *testing.T, p *stockPeer) {
		p.send(stockMessage{Type: "settings", Streams: 1})
		ours := open(t, p.link)
		check(t, ours.Close())
		p.catchUp()
		if p.received.sawFIN(ours.id) {
			t.Fatal("FIN was sent before the ACK")
		}
		theirs, err := p.session.AcceptStream()
		check(t, err)
		wantEOF(t, theirs)
	})
}

func TestStockAbort(t *testing.T) {
	inEachRole(t, func(t *testing.T, p *stockPeer) {
		theirs, ours := p.open()
		check(t, ours.Close())
		if m := p.await("abort"); m.Stream != theirs.StreamID() {
			t.Fatalf("got %+v", m)
		}
		wantEOF(t, theirs) // yamux alone cannot tell this from a clean end

		theirs, ours = p.open()
		p.send(stockMessage{Type: "abort", Stream: theirs.StreamID()})
		if _, err := io.ReadAll(ours); !errors.Is(err, ErrAborted) {
			t.Errorf("reading ended with %v", err)
		}
	})
}

func TestStockReset(t *testing.T) {
	// yamux sends RST for a stream that stays half-closed for this long.
	resetAtOnce := func(c *yamux.Config) { c.StreamCloseTimeout = time.Millisecond }
	inEachRole(t, func(t *testing.T, p *stockPeer) {
		theirs, ours := p.open()
		transfer(t, ours, theirs, []byte("open"))
		check(t, theirs.Close())
		p.wantViolation("type 1 with flags 8")
	}, resetAtOnce)
}

func TestStockPing(t *testing.T) {
	inEachRole(t, func(t *testing.T, p *stockPeer) {
		p.await("ping")
		p.send(stockMessage{Type: "pong"}, stockMessage{Type: "ping"})
		p.await("pong")
		if p.link.RoundTrip() == 0 {
			t.Error("the pong was not timed")
		}
		if _, err := p.session.Ping(); err == nil {
			t.Error("yamux's own ping was answered")
		}
		p.wantViolation("type 2")
	})
}

func TestStockGoAway(t *testing.T) {
	t.Run("received", func(t *testing.T) {
		inEachRole(t, func(_ *testing.T, p *stockPeer) {
			_ = p.session.GoAway()
			p.wantViolation("type 3")
		})
	})
	t.Run("close in its place", func(t *testing.T) {
		inEachRole(t, func(t *testing.T, p *stockPeer) {
			var closing sync.WaitGroup
			defer closing.Wait()
			defer p.session.Close()
			closing.Go(func() { p.link.CloseWith("done", "finished") })
			if m := p.await("close"); m.Code != "done" {
				t.Errorf("got %+v", m)
			}
		})
	})
}

func TestStockLostConnection(t *testing.T) {
	inEachRole(t, func(t *testing.T, p *stockPeer) {
		theirs, ours := p.open()
		check(t, p.received.Close())
		wantEOF(t, theirs)
		if _, err := io.ReadAll(ours); !errors.Is(err, ErrLost) {
			t.Errorf("reading ended with %v", err)
		}
	})
}
