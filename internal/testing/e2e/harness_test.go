package e2e

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/testing/netsim"
)

// patience bounds every wait. Only a failing test spends it.
const patience = 20 * time.Second

func TestMain(m *testing.M) {
	// Most tests wait on timeouts, not on a core. The command line still wins.
	_ = flag.Set("test.parallel", "8")
	code := m.Run()
	removeBinary()
	os.Exit(code)
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// receive returns the next value of ch, or fails the test.
func receive[T any](t testing.TB, ch <-chan T, what string) T {
	t.Helper()
	return receiveWithin(t, patience, ch, what)
}

func receiveWithin[T any](t testing.TB, limit time.Duration, ch <-chan T, what string) (v T) {
	t.Helper()
	select {
	case v = <-ch:
	case <-time.After(limit):
		t.Fatalf("waited %v for %s", limit, what)
	}
	return v
}

// eventually polls for a state that no event announces.
func eventually(t testing.TB, attempt func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for err := attempt(); err != nil; err = attempt() {
		if time.Now().After(deadline) {
			t.Fatalf("after %v: %v", patience, err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// wantText fails unless text has every part, in any case.
func wantText(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(strings.ToLower(text), strings.ToLower(part)) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

// journal records events for a test to wait on. The zero value is ready.
type journal[T any] struct {
	mu      sync.Mutex
	entries []T
	taken   map[int]bool
	grew    chan struct{}
}

func (j *journal[T]) add(entry T) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.entries = append(j.entries, entry)
	if j.grew != nil {
		close(j.grew)
		j.grew = nil
	}
}

func (j *journal[T]) all() []T {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.entries)
}

// await returns the first match that no earlier call has returned.
func (j *journal[T]) await(t testing.TB, what string, match func(T) bool) T {
	t.Helper()
	for timeout := time.After(patience); ; {
		entry, grew := j.take(match)
		if grew == nil {
			return entry
		}
		select {
		case <-grew:
		case <-timeout:
			t.Fatalf("waited %v for %s; saw %+v", patience, what, j.all())
		}
	}
}

// take returns a match, or else a channel that the next entry closes.
func (j *journal[T]) take(match func(T) bool) (entry T, grew <-chan struct{}) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.taken == nil {
		j.taken = make(map[int]bool)
	}
	for i, e := range j.entries {
		if !j.taken[i] && match(e) {
			j.taken[i] = true
			return e, nil
		}
	}
	if j.grew == nil {
		j.grew = make(chan struct{})
	}
	return entry, j.grew
}

// transcript collects output from any goroutine.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (tr *transcript) Write(p []byte) (int, error) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	return tr.text.Write(p)
}

func (tr *transcript) String() string {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	return tr.text.String()
}

// await waits until the output has part.
func (tr *transcript) await(t testing.TB, part string) {
	t.Helper()
	eventually(t, func() error {
		if text := tr.String(); !strings.Contains(text, part) {
			return fmt.Errorf("no %q in %q", part, text)
		}
		return nil
	})
}

var reserved struct {
	sync.Mutex
	next int
}

// reservePorts returns the first of n free ports in a row. They lie below the
// ranges that systems and built-in relays pick from, so they stay free while nothing listens.
func reservePorts(t testing.TB, n int) int {
	t.Helper()
	reserved.Lock()
	defer reserved.Unlock()
	if reserved.next == 0 {
		reserved.next = 10000 + rand.IntN(9000)
	}
	for free := 0; free < n; reserved.next++ {
		if reserved.next >= 20000 {
			t.Fatal("no free ports left")
		}
		free++
		if l, err := net.Listen("tcp", loopback(reserved.next)); err != nil {
			free = 0
		} else {
			_ = l.Close()
		}
	}
	return reserved.next - n
}

func loopback(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

func portOf(addr string) string { return addr[strings.LastIndex(addr, ":")+1:] }

func listen(t testing.TB, addr string) net.Listener {
	t.Helper()
	var l net.Listener
	// A process that another test is starting holds a closed listener until its exec.
	eventually(t, func() (err error) {
		l, err = net.Listen("tcp", addr)
		return err
	})
	t.Cleanup(func() { _ = l.Close() })
	return l
}

// startNetwork puts a simulated network in front of addr.
func startNetwork(t testing.TB, addr string, opts netsim.Options) *netsim.Forwarder {
	t.Helper()
	network, err := netsim.Listen(addr, opts)
	check(t, err)
	t.Cleanup(func() { _ = network.Close() })
	return network
}

func raceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
