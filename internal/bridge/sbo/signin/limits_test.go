package signin

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
)

func TestDiscoveryWorksAtEveryLimitAtOnce(t *testing.T) {
	var requests atomic.Int32
	_, err := serve(t, goodRecord, func(w http.ResponseWriter, r *http.Request) {
		switch n := requests.Add(1); {
		case n <= 3:
			http.Redirect(w, r, "https://"+r.Host, http.StatusFound)
		case n <= 3+5:
			_, _ = fmt.Fprintf(w, `{"authority":%q}`, r.Host)
		default:
			_, _ = fmt.Fprintf(w, "%-*s", 128<<10, `{"version":"1"}`)
		}
	}).Discover(t.Context(), "example.com")
	if check(t, err); requests.Load() != 9 {
		t.Errorf("there were %d requests", requests.Load())
	}
}

func TestAnEndlessReplyIsCutOff(t *testing.T) {
	_, err := serve(t, goodRecord, func(w http.ResponseWriter, _ *http.Request) {
		for err := error(nil); err == nil; {
			_, err = io.WriteString(w, strings.Repeat(" ", 4096))
		}
	}).Discover(t.Context(), "example.com")
	wantError(t, err, "over 128 KiB")
}
