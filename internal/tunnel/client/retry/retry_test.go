package retry

import (
	"io"
	"os"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/tunnel"
)

func TestRetriesAreQuickOnlyWhileARelayMayBeRestarting(t *testing.T) {
	for _, c := range []struct {
		err          error
		outage, want time.Duration
	}{
		{io.ErrClosedPipe, 0, time.Second},
		{io.EOF, 8 * time.Second, time.Second},
		{io.EOF, 16 * time.Second, 2 * time.Second},
		{io.EOF, time.Since(time.Time{}), 8 * time.Second},
		{os.ErrDeadlineExceeded, 0, 8 * time.Second},
		{tunnel.Refuse(tunnel.CodeUnavailable, "busy"), 0, 8 * time.Second},
	} {
		if got := Policy(c.err, os.IsTimeout(c.err), c.outage).Delay(100); got != c.want {
			t.Errorf("%v after %v: got %v, want %v", c.err, c.outage, got, c.want)
		}
	}
}
