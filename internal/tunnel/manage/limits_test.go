package manage

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"heavymeta.art/hvym/internal/identity"
)

func TestACallHas128KiBAndAMinute(t *testing.T) {
	api := NewAPI(nil, slog.New(slog.DiscardHandler))
	Handle(api, "POST /call", Guest, func(context.Context, Request[None]) (None, error) { return None{}, nil })
	for _, c := range []struct {
		size  int
		delay time.Duration
		want  string
	}{{128 << 10, 59 * time.Second, "HTTP/1.1 200"}, {128<<10 + 1, 0, "HTTP/1.1 400"}, {900 << 10, 0, "HTTP/1.1 400"}, {2, time.Hour, ""}} {
		synctest.Test(t, func(t *testing.T) {
			near, far := net.Pipe()
			defer near.Close()
			go func() {
				defer far.Close()
				api.Serve(t.Context(), far, identity.Address{})
			}()
			started := time.Now()
			_, _ = fmt.Fprintf(near, "POST /call HTTP/1.1\r\nHost: relay\r\nContent-Length: %d\r\n\r\n", c.size)
			time.AfterFunc(c.delay, func() { _, _ = fmt.Fprintf(near, "%-*s", c.size, "{}") })
			reply, _ := io.ReadAll(near)
			if !strings.HasPrefix(string(reply), c.want) || c.want == "" && len(reply) > 0 || time.Since(started) > time.Minute {
				t.Errorf("%+v: got %q after %v", c, reply, time.Since(started))
			}
		})
	}
}
