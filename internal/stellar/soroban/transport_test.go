package soroban

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func TestBadRepliesAreBoundedAndKeepTheURLPrivate(t *testing.T) {
	for want, handler := range map[string]http.HandlerFunc{
		"HTTP 307": func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
		},
		"larger than 4 MiB": func(w http.ResponseWriter, _ *http.Request) {
			for err := error(nil); err == nil; {
				_, err = w.Write(bytes.Repeat([]byte(" "), 64<<10))
			}
		},
		"no reply within": func(_ http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			<-r.Context().Done()
		},
		"not a JSON-RPC": func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html>") },
		"answer to the request": func(w http.ResponseWriter, _ *http.Request) {
			_, _ = io.WriteString(w, `{"jsonrpc":"2.0","id":2,"result":{"passphrase":"a network"}}`)
		},
		"EOF": func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
		"bad /(hidden)?key=(hidden)": func(w http.ResponseWriter, r *http.Request) {
			_, _ = fmt.Fprintf(w, `{"jsonrpc":"2.0","id":1,"error":{"code":-1,"message":"bad %s"}}`, r.URL)
		},
	} {
		server := httptest.NewServer(handler)
		c := must(New(server.URL+"/SECRET1?key=SECRET2", "a network"))
		if want == "no reply within" {
			c.replyTimeout = 50 * time.Millisecond
		}
		err := c.CheckNetwork(t.Context())
		server.Close()
		wantError(t, err, ErrRPC)
		if text := fmt.Sprint(err, c); !strings.Contains(text, want) || strings.Contains(text, "SECRET") {
			t.Errorf("got %q, want %q", text, want)
		}
	}
}

func TestAReplyOf4MiBIsRead(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		const reply = `{"jsonrpc":"2.0","id":1,"result":{"passphrase":"a network"}}`
		_, _ = io.WriteString(w, strings.Repeat(" ", 4<<20-len(reply))+reply)
	}))
	defer server.Close()
	wantError(t, must(New(server.URL, "a network")).CheckNetwork(t.Context()), nil)
}

func TestPlainHTTPIsOnlyForLoopback(t *testing.T) {
	for text, valid := range map[string]bool{
		"https://rpc.example/SECRET": true, "http://127.0.0.1:8000": true, "http://[::1]": true, "http://localhost": true,
		"http://rpc.example/SECRET": false, "http://localhost.example": false, "rpc.example/SECRET": false, "https://x/SECRET%": false,
	} {
		if _, err := ParseURL(text); (err == nil) != valid || strings.Contains(fmt.Sprint(err), "SECRET") {
			t.Errorf("%s: %v", text, err)
		}
	}
}
