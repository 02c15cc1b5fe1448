package protect

import (
	"bufio"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func admit(*http.Request) *http.Response {
	return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody}
}

// The request is as a relay that removes nothing would pass it on.
func TestForgedVisitorIsDropped(t *testing.T) {
	const forged = "hvym-visitor: x\r\nHvym_Visitor: x\r\nHVYM.VISITOR: x\r\nKept: x\r\n\r\n"
	req, err := http.ReadRequest(bufio.NewReader(strings.NewReader(
		"POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\nTrailer: Hvym-Visitor, Kept\r\n" + forged + "1\r\na\r\n0\r\n" + forged)))
	if err != nil {
		t.Fatal(err)
	}
	_ = DropForgedVisitor(req, admit).Body.Close()
	if body, err := io.ReadAll(req.Body); string(body) != "a" || err != nil {
		t.Fatalf("got %q, %v", body, err)
	}
	for _, fields := range []http.Header{req.Header, req.Trailer} {
		if len(fields) != 1 || fields.Get("Kept") != "x" {
			t.Errorf("the service would get %v", fields)
		}
	}
}

func TestGuessesAreSlowedForASource(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		guard := BasicAuth("demo", "right", true)
		want := func(source, password string, status int) {
			t.Helper()
			req := httptest.NewRequest(http.MethodGet, "/", nil)
			req.Header.Set("X-Forwarded-For", source)
			req.SetBasicAuth("demo", password)
			resp := guard(req, admit)
			if _ = resp.Body.Close(); resp.StatusCode != status {
				t.Fatalf("got %d, want %d", resp.StatusCode, status)
			}
		}
		for range freeGuesses {
			want("2001:db8::1", "right", http.StatusOK)
			want("2001:db8::1", "wrong", http.StatusUnauthorized)
		}
		want("2001:db8::2", "right", http.StatusTooManyRequests)
		time.Sleep(guessInterval)
		want("2001:db8::2", "right", http.StatusOK)
	})
}
