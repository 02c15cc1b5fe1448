package e2e

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"runtime"
	"runtime/metrics"
	"sync/atomic"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/tunnel/relay"
)

type footprint struct{ goroutines, descriptors, heap int }

func measure() footprint {
	runtime.GC()
	runtime.GC()                     // the second run empties sync.Pools
	open, _ := os.ReadDir("/dev/fd") // Windows has none, and counts zero
	return footprint{runtime.NumGoroutine(), len(open), liveHeap()}
}

// liveHeap is the heap in use at the last collection.
func liveHeap() int {
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	return int(sample[0].Value.Uint64())
}

// awaitReturn waits until the process uses little more than before.
func (before footprint) awaitReturn(t *testing.T) {
	t.Helper()
	eventually(t, func() error {
		now := measure()
		if now.goroutines > before.goroutines+10 || now.descriptors > before.descriptors+5 || now.heap > before.heap+4<<20 {
			return fmt.Errorf("footprint went from %+v to %+v", before, now)
		}
		return nil
	})
}

// heapGrowth returns the most that the heap grew while work ran.
func heapGrowth(work func()) (growth int) {
	before := measure().heap
	stop, peak := make(chan struct{}), make(chan int, 1)
	go func() {
		for most := before; ; most = max(most, liveHeap()) {
			select {
			case <-time.After(10 * time.Millisecond):
			case <-stop:
				peak <- most
				return
			}
		}
	}()
	func() {
		defer close(stop)
		work()
	}()
	return max(<-peak, measure().heap) - before
}

func TestHugeBodiesPassInFlatMemory(t *testing.T) {
	size := int64(1 << 30)
	if raceDetector() || testing.Short() {
		size = 256 << 20
	}
	site := tunnelTo(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			_, _ = io.Copy(w, noise(size))
		} else {
			flush(w, digest(r.Body))
		}
	})
	v := newVisitor(t)
	v.Timeout = 10 * patience
	want := digest(noise(size))
	growth := heapGrowth(func() {
		v.fetch(t, request(t, http.MethodPut, site, noise(size))).want(t, http.StatusOK, want)
		if got := digest(v.download(t, site)); got != want {
			t.Errorf("downloaded %s, want %s", got, want)
		}
	})
	t.Logf("the heap grew by %d KiB", growth>>10)
	if growth > 128<<20 { // one window may reach 32 MiB, in a buffer that grows by doubling
		t.Error("memory did not stay flat")
	}
}

func TestAbortedDownloadsLeaveNothingBehind(t *testing.T) {
	site := tunnelTo(t, endless)
	abort := func() {
		conn := dial(t, site)
		conn.ask(t, "GET / HTTP/1.1")
		expect(t, conn.in, "HTTP/1.1 200")
		check(t, conn.Close())
	}
	abort()
	before := measure()
	for range 500 {
		abort()
	}
	before.awaitReturn(t)
}

func TestEndedLinksLeaveNothingBehind(t *testing.T) {
	r := startRelay(t, relay.Options{})
	local := serveHTTP(t, say("hello"))
	v := newVisitor(t)
	before := measure()
	for i := range 40 {
		c := startClient(t, r.clientOptions(t, local))
		v.get(t, "http://"+r.addr, "Host", hostOf(t, c.online(t))).want(t, http.StatusOK, "hello")
		if i%2 == 0 {
			c.kill()
		}
		c.drain()
		_ = c.wait(t)
	}
	before.awaitReturn(t)
}

func TestStalledVisitorsHoldLittleAndBlockNobody(t *testing.T) {
	const stalled = 100
	var began, written atomic.Int64
	r := startRelay(t, relay.Options{})
	site := r.expose(t, serveHTTP(t, func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Path == "/fair" {
			_, _ = io.Copy(w, noise(8<<20))
			return
		}
		began.Add(1)
		for block := make([]byte, 8<<10); ; written.Add(1) {
			if _, err := w.Write(block); err != nil {
				return
			}
		}
	}))
	neighbour := r.expose(t, serveHTTP(t, say("neighbour")))

	growth := heapGrowth(func() {
		for range stalled {
			dial(t, site).ask(t, "GET / HTTP/1.1")
		}
		eventually(t, func() error {
			before := written.Load()
			time.Sleep(200 * time.Millisecond)
			if began.Load() < stalled || written.Load() != before {
				return fmt.Errorf("%d downloads began, and they are still moving", began.Load())
			}
			return nil
		})
	})
	t.Logf("the heap grew by %d KiB", growth>>10)
	if growth > stalled<<20 {
		t.Error("a stalled visitor holds over 1 MiB")
	}
	if got, want := digest(newVisitor(t).download(t, site+"/fair")), digest(noise(8<<20)); got != want {
		t.Errorf("another visitor got %s, want %s", got, want)
	}
	get(t, neighbour).want(t, http.StatusOK, "neighbour")
}
