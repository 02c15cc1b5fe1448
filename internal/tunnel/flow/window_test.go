package flow

import (
	"errors"
	"flag"
	"os"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line can still choose another
	os.Exit(m.Run())
}

// model is a stream with its sender, and the messages between the two.
type model struct {
	window   Window
	credit   int   // as the sender knows it
	grants   []int // on their way to the sender
	returns  []int // on their way to the receiver
	buffered int
}

func sum(values []int) (total int) {
	for _, v := range values {
		total += v
	}
	return total
}

func TestWindowsKeepTheirAccounts(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const linkSize, sharedSize = 4 << 20, 6 << 20
		shared := NewBudget(sharedSize, nil)
		links := []*Budget{NewBudget(linkSize, shared), NewBudget(linkSize, shared)}
		now := time.Unix(0, 0)
		roundTrip := time.Duration(rapid.IntRange(0, 200_000).Draw(t, "µs")) * time.Microsecond
		streams := make([]*model, 4)
		reopen := func(i int) { streams[i] = &model{window: NewWindow(links[i%2], now), credit: Initial} }
		for i := range streams {
			reopen(i)
		}
		pick := func(t *rapid.T) *model { return rapid.SampledFrom(streams).Draw(t, "stream") }
		send := func(s *model, n int) {
			if err := s.window.Receive(n); err != nil {
				t.Fatalf("an honest sender was refused: %v", err)
			}
			s.credit -= n
			s.buffered += n
		}
		read := func(s *model, n int) {
			if s.buffered -= n; n > 0 && s.window.Drain(n) {
				s.grants = append(s.grants, s.window.Grant(now, roundTrip))
			}
		}
		deliver := func(s *model) { s.credit, s.grants = s.credit+sum(s.grants), nil }

		t.Repeat(map[string]func(*rapid.T){
			"send":    func(t *rapid.T) { s := pick(t); send(s, rapid.IntRange(0, s.credit).Draw(t, "n")) },
			"read":    func(t *rapid.T) { s := pick(t); read(s, rapid.IntRange(0, s.buffered).Draw(t, "n")) },
			"deliver": func(t *rapid.T) { deliver(pick(t)) },
			"wait":    func(t *rapid.T) { now = now.Add(time.Duration(rapid.IntRange(0, 2e9).Draw(t, "ns"))) },
			"rush": func(t *rapid.T) {
				for s, i := pick(t), 0; i < 4; i++ {
					send(s, s.credit)
					read(s, s.buffered)
					deliver(s)
				}
			},
			"go idle": func(t *rapid.T) {
				if s := pick(t); s.credit > Initial {
					s.returns, s.credit = append(s.returns, s.credit-Initial), Initial
				}
			},
			"take back": func(t *rapid.T) {
				s := pick(t)
				for _, n := range s.returns {
					grant, err := s.window.Return(n)
					if err != nil {
						t.Fatalf("an honest return was refused: %v", err)
					}
					s.grants = append(s.grants, grant)
				}
				s.returns = nil
			},
			"cheat": func(t *rapid.T) {
				s := pick(t)
				owed := s.credit + sum(s.grants) + sum(s.returns)
				n := rapid.OneOf(rapid.IntMin(owed+1), rapid.IntMax(-1)).Draw(t, "n")
				_, returnErr := s.window.Return(n)
				if !errors.Is(s.window.Receive(n), ErrOverdrawn) || !errors.Is(returnErr, ErrOverdrawn) {
					t.Fatalf("%d bytes were accepted against a credit of %d", n, owed)
				}
			},
			"close": func(t *rapid.T) {
				i := rapid.IntRange(0, len(streams)-1).Draw(t, "stream")
				streams[i].window.Release()
				reopen(i)
			},
			"": func(t *rapid.T) {
				var grown [2]int
				for i, s := range streams {
					movable := s.credit + sum(s.grants) + sum(s.returns) + s.buffered
					if movable+s.window.drained+s.window.withheld != s.window.Size() {
						t.Fatalf("credit was lost or made up: %+v", s)
					}
					if movable == 0 || s.window.Size() < Initial {
						t.Fatalf("deadlock: nothing can be sent, read or granted: %+v", s)
					}
					grown[i%2] += s.window.Size() - Initial
				}
				for i, link := range links {
					if link.Free() < 0 || link.Free()+grown[i] != linkSize {
						t.Fatalf("link %d has %d free and %d lent", i, link.Free(), grown[i])
					}
				}
				if shared.Free() < 0 || shared.Free()+grown[0]+grown[1] != sharedSize {
					t.Fatalf("the shared budget has %d free and %v lent", shared.Free(), grown)
				}
			},
		})
	})
}

// pace drains a window at a steady rate for some round trips, and returns its size.
func pace(w *Window, now *time.Time, bytesPerSecond, roundTrips int, roundTrip time.Duration) int {
	const piece = 4 << 10
	for end := now.Add(time.Duration(roundTrips) * roundTrip); now.Before(end); {
		rate := min(bytesPerSecond, int(float64(w.Size())/roundTrip.Seconds()))
		*now = now.Add(piece * time.Second / time.Duration(rate))
		if w.Receive(piece) == nil && w.Drain(piece) {
			w.Grant(*now, roundTrip)
		}
	}
	return w.Size()
}

func TestWindowFollowsItsReader(t *testing.T) {
	const roundTrip = 100 * time.Millisecond
	now := time.Unix(0, 0)
	w := NewWindow(NewBudget(64<<20, nil), now)
	if size := pace(&w, &now, 10<<20, 30, roundTrip); size < 2<<20 || size > 8<<20 {
		t.Errorf("with 1 MiB in each round trip the window is %d", size)
	}
	if size := pace(&w, &now, 100<<10, 3000, roundTrip); size > 2*Initial {
		t.Errorf("after the reader slowed down the window is still %d", size)
	}
}

func TestOneStreamLeavesRoomForOthers(t *testing.T) {
	budget, now := NewBudget(16<<20, nil), time.Unix(0, 0)
	first, second := NewWindow(budget, now), NewWindow(budget, now)
	if size := pace(&first, &now, 1<<30, 20, time.Second); size < 7<<20 || size > 8<<20+Initial {
		t.Errorf("the first window is %d, want half of the budget", size)
	}
	if size := pace(&second, &now, 1<<30, 20, time.Second); size < 3<<20 {
		t.Errorf("the second window is only %d", size)
	}
}

func TestOnAShortLinkAWindowWaitsForProof(t *testing.T) {
	const piece = 16 << 10
	now := time.Unix(0, 0)
	w := NewWindow(NewBudget(64<<20, nil), now)
	credit := Initial
	for drained := piece; drained <= bulkThreshold; drained += piece {
		now = now.Add(time.Microsecond)
		w.Drain(piece)
		credit += w.Grant(now, shortRoundTrip/2) - piece
		if drained > piece && drained < bulkThreshold && credit != Initial/2 {
			t.Fatalf("the credit is %d after %d bytes", credit, drained)
		}
	}
	if credit <= Initial || credit != w.Size() {
		t.Fatalf("once proven, the credit is %d in a window of %d", credit, w.Size())
	}
}
