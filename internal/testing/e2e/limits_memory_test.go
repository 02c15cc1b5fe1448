package e2e

import (
	"net/http"
	"runtime"
	"strings"
	"testing"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/tunnel/relay"
)

// allocated returns the bytes that the process allocated while work ran, so its tests
// are not parallel. Unlike heapGrowth, it does not depend on when the collector runs.
func allocated(work func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}

func TestAHeaderFarOverTheLimitIsNotHeld(t *testing.T) {
	site := tunnelTo(t, say("hello"))
	head := []byte("GET / HTTP/1.1\r\nHost: " + hostOf(t, site) + "\r\nPad: " + strings.Repeat("x", 8<<20) + "\r\n\r\n")
	conn := dial(t, site)
	cost := allocated(func() {
		go func() { _, _ = conn.Write(head) }()
		conn.reply(t).wantStatus(t, http.StatusRequestHeaderFieldsTooLarge)
	})
	if t.Logf("%d KiB were allocated", cost>>10); cost > len(head)/2 {
		t.Error("the header was read into memory")
	}
}

func TestATunnlerMessageFarOverTheLimitIsNotHeld(t *testing.T) {
	if raceDetector() {
		t.Skip("reading 80 MiB takes the race detector many seconds")
	}
	d := startTunnlerRelay(t, relay.Options{}).desktopSite(t)
	cost := func(size int) int {
		message := []byte(strings.Repeat("x", size))
		return allocated(func() {
			check(t, d.WriteMessage(websocket.TextMessage, message))
			check(t, d.WriteJSON(map[string]any{"type": "ping"}))
			d.next(t, "pong")
		})
	}
	just, far := cost(16<<20+1), cost(64<<20)
	if t.Logf("%d KiB were allocated just over the limit, and %d KiB far over it", just>>10, far>>10); far > just+8<<20 {
		t.Error("what is beyond the limit was read into memory")
	}
}
