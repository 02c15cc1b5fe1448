package mux

import (
	"bytes"
	"errors"
	"flag"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"pgregory.net/rapid"

	"heavymeta.art/hvym/internal/tunnel/flow"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line can still choose another
	goleak.VerifyTestMain(m)
}

type fataler interface{ Fatal(...any) }

func check(t fataler, err error) {
	if err != nil {
		t.Fatal(err)
	}
}

func socketPair(t fataler) (dialled, accepted net.Conn) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	dialled, err = net.Dial("tcp", listener.Addr().String())
	check(t, err)
	accepted, err = listener.Accept()
	check(t, err)
	return dialled, accepted
}

// pair returns a link whose server may open streams, which onStream serves at the client.
func pair(t *testing.T, config Config, onStream func(*Stream)) (client, server *Link) {
	t.Helper()
	a, b := socketPair(t)
	config.MaxAccept, config.OnStream = config.MaxOpen, onStream
	client, err := Client(t.Context(), a, config)
	check(t, err)
	server, err = Server(t.Context(), b, config)
	check(t, err)
	t.Cleanup(func() { _ = errors.Join(client.Close(), server.Close()) })
	// This message follows the client's settings, so the server then knows its limit.
	check(t, client.Send(control{Type: "ready"}))
	<-server.Messages()
	return client, server
}

func echo(s *Stream) {
	defer s.Close()
	if _, err := io.Copy(s, s); err == nil {
		_ = s.CloseWrite()
	}
}

func open(t *testing.T, l *Link) *Stream {
	t.Helper()
	s, err := l.Open()
	check(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func TestStreamsArriveWholeAndLeaveNothingBehind(t *testing.T) {
	const budgetSize = 1 << 20 // small, so that streams compete for it
	budget := flow.NewBudget(budgetSize, nil)
	client, server := pair(t, Config{MaxOpen: 8, Budget: budget}, echo)
	noise := make([]byte, 2<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)

	rapid.Check(t, func(t *rapid.T) {
		var group sync.WaitGroup
		for range rapid.IntRange(1, 8).Draw(t, "streams") {
			data := noise[:rapid.IntRange(0, len(noise)).Draw(t, "size")]
			wanted := len(data)
			if rapid.Bool().Draw(t, "abort") {
				wanted = rapid.IntRange(0, len(data)).Draw(t, "abort after")
			}
			s, err := server.Open()
			check(t, err)
			group.Go(func() {
				if _, err := s.Write(data); err == nil {
					_ = s.CloseWrite()
				}
			})
			group.Go(func() {
				defer s.Close()
				var source io.Reader = s
				if wanted < len(data) {
					source = io.LimitReader(s, int64(wanted))
				}
				if got, err := io.ReadAll(source); err != nil || !bytes.Equal(got, data[:wanted]) {
					t.Errorf("got %d of %d bytes, then %v", len(got), wanted, err)
				}
			})
		}
		group.Wait()
		<-server.Idle()
		<-client.Idle()
		if free := budget.Free(); free != budgetSize {
			t.Fatalf("%d bytes of the budget were not given back", budgetSize-free)
		}
	})
}

func TestOnlyCloseWriteIsACleanEnd(t *testing.T) {
	endings := map[string]struct {
		end  func(*Stream)
		want error
	}{
		"end":          {func(s *Stream) { _ = s.CloseWrite() }, nil},
		"abort":        {func(*Stream) {}, ErrAborted},
		"link is lost": {func(s *Stream) { _, _ = io.ReadFull(s, make([]byte, 2)); _ = s.link.Close() }, ErrLost},
	}
	for name, ending := range endings {
		t.Run(name, func(t *testing.T) {
			_, server := pair(t, Config{MaxOpen: 1}, func(s *Stream) {
				defer s.Close()
				_, _ = s.Write([]byte("last words"))
				ending.end(s)
			})
			s := open(t, server)
			_, _ = s.Write([]byte{1})
			_, err := io.ReadFull(s, make([]byte, 4))
			check(t, err)
			_, _ = s.Write([]byte{1})
			if rest, err := io.ReadAll(s); string(rest) != " words" || !errors.Is(err, ending.want) {
				t.Errorf("read %q, then %v; want %v", rest, err, ending.want)
			}
		})
	}
}

func TestAStalledStreamHoldsUpNoOther(t *testing.T) {
	_, server := pair(t, Config{MaxOpen: 2}, echo)
	stalled := open(t, server)
	check(t, stalled.SetWriteDeadline(time.Now().Add(100*time.Millisecond)))
	n, err := stalled.Write(make([]byte, 16<<20))
	if !errors.Is(err, os.ErrDeadlineExceeded) || n > 8*flow.Initial {
		t.Fatalf("a stream that nobody reads took %d bytes, then %v", n, err)
	}
	other := open(t, server)
	_, err = other.Write([]byte("hello"))
	check(t, errors.Join(err, other.CloseWrite()))
	if got, err := io.ReadAll(other); string(got) != "hello" || err != nil {
		t.Errorf("read %q, then %v", got, err)
	}
	if _, err := server.Open(); !errors.Is(err, ErrBusy) {
		t.Errorf("a stream over the limit: %v", err)
	}
}

func TestAnIdleStreamGivesItsCreditBack(t *testing.T) {
	const size, budgetSize = 8 << 20, 8 << 20
	budget := flow.NewBudget(budgetSize, nil)
	sent := make(chan *Stream)
	client, server := pair(t, Config{MaxOpen: 1, Budget: budget}, func(s *Stream) {
		_, _ = s.Write(make([]byte, size))
		sent <- s
	})
	server.keepalive.mu.Lock()
	server.keepalive.unanswered = 0
	server.keepalive.mu.Unlock()
	server.keepalive.roundTrip.Store(int64(time.Hour)) // any pace is then fast enough to grow
	s := open(t, server)
	_, _ = s.Write([]byte{1})
	_, err := io.CopyN(io.Discard, s, size)
	check(t, err)
	if budget.Free() == budgetSize {
		t.Fatal("the window did not grow")
	}
	sender := <-sent
	defer sender.Close()
	check(t, server.Send(control{Type: "credit has arrived"}))
	<-client.Messages()
	sender.returnIdleCredit()
	sender.returnIdleCredit()
	check(t, client.Send(control{Type: "the return has arrived"}))
	<-server.Messages()
	if held := budgetSize - budget.Free(); held > 1<<20 {
		t.Errorf("an idle stream still holds %d bytes", held)
	}
}

func TestThePeerLearnsWhyALinkCloses(t *testing.T) {
	client, server := pair(t, Config{}, nil)
	server.CloseWith("banned", "for a reason")
	<-client.Done()
	if closed, ok := errors.AsType[*CloseError](client.Err()); !ok || *closed != (CloseError{"banned", "for a reason"}) {
		t.Errorf("the link ended with %v", client.Err())
	}
}

func TestASilentPeerEndsTheLink(t *testing.T) {
	a, b := socketPair(t)
	defer b.Close()
	link, err := Client(t.Context(), a, Config{Silence: 30 * time.Millisecond})
	check(t, err)
	<-link.Done()
	if !errors.Is(link.Err(), ErrSilent) {
		t.Errorf("the link ended with %v", link.Err())
	}
}

func TestAStreamMayCloseBeforeItIsAccepted(t *testing.T) {
	client, server := pair(t, Config{MaxOpen: 1}, echo)
	for range 200 {
		_ = open(t, server).Close()
		<-server.Idle()
	}
	check(t, errors.Join(client.Err(), server.Err()))
}
