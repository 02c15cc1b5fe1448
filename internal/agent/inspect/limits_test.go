package inspect

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"heavymeta.art/hvym/internal/netx/page"
)

func TestABodyOfOneMiBIsKeptWhole(t *testing.T) {
	b := newBench(t)
	for size, status := range map[int]int{1 << 20: 200, 1<<20 + 1: 409, 40 << 20: 409} {
		c := b.post("/", strings.Repeat("a", size))
		if len(c.request.data) != 1<<20 || len(c.response.data) != 1<<20 || c.request.size != int64(size) {
			t.Errorf("of %d bytes, %d and %d were kept", size, len(c.request.data), len(c.response.data))
		}
		if b.call(status, "POST", "/ui/requests/"+formatID(c.id)+"/replay", `{}`); status == 200 {
			if got := <-b.seen; got.ContentLength != int64(size) {
				t.Errorf("the replay had %d bytes", got.ContentLength)
			}
		}
	}
}

func TestSixteenReplaysRunForAMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := &bench{Inspector: New(), t: t}
		endless := func(req *http.Request) *http.Response {
			body, rest := io.Pipe()
			go func() { <-req.Context().Done(); rest.CloseWithError(req.Context().Err()) }()
			return &http.Response{StatusCode: http.StatusOK, ContentLength: -1, Body: body}
		}
		check(t, b.Adapter("web", "")(httptest.NewRequestWithContext(t.Context(), "GET", "/", nil), endless).Body.Close())
		replay := "/ui/requests/" + formatID(b.lastID) + "/replay"
		for range 2 {
			for range 16 {
				b.call(200, "POST", replay, `{}`)
			}
			time.Sleep(59 * time.Second)
			for range 100 {
				b.call(429, "POST", replay, `{}`)
			}
			time.Sleep(2 * time.Second)
		}
	})
}

func TestAnErrorPageWaitsHalfASecondForTheBody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		down := &page.Page{Status: http.StatusBadGateway, Reason: "service_down"}
		for delay, whole := range map[time.Duration]bool{499 * time.Millisecond: true, time.Hour: false} {
			in, started := New(), time.Now()
			body, visitor := io.Pipe()
			time.AfterFunc(delay, func() { _ = visitor.Close() })
			check(t, in.Adapter("web", "")(httptest.NewRequest(http.MethodPost, "/", body), down.Response).Body.Close())
			if took := time.Since(started); took > 500*time.Millisecond || in.snapshot().captures[0].request.whole() != whole {
				t.Errorf("a body after %v: the page took %v; want it whole: %v", delay, took, whole)
			}
			check(t, body.Close())
		}
	})
}
