package released

import (
	"crypto/tls"
	"encoding/json"
	"net/http"
	"net/http/httputil"
	"os"
	"strings"
	"sync"
	"testing"
)

// TestRecord sits between today's client and relay. With HVYM_TEST_RECORD=FILE
// it saves what passes, for a new folder of testdata/released.
func TestRecord(t *testing.T) {
	w := unpack(t)
	addr := w.startRelay(t)
	client, request := w.acceptClient(t, http.Header{"Sec-Websocket-Protocol": {"hvym.v1"}})
	relay, resp := dialAs(t, addr, request, w.key(t, "home", "default")) //nolint:bodyclose // dialAs does
	reply, err := httputil.DumpResponse(resp, false)
	check(t, err)
	r := recording{Request: request, Reply: string(reply)}
	var mu sync.Mutex
	body := make(chan string, 1)
	pass := func(side string, from, to *tls.Conn) {
		for f, err := readFrame(from); err == nil; f, err = readFrame(from) {
			mu.Lock()
			f.From = side
			r.Frames = append(r.Frames, f)
			mu.Unlock()
			if f.write(to) == nil && strings.Contains(f.Body, `"type":"bound"`) {
				go func() { body <- w.visit(addr) }()
			}
		}
		if side == "relay" {
			body <- "no link"
		}
	}
	go pass("client", client, relay)
	go pass("relay", relay, client)
	if got := <-body; got != greeting {
		t.Fatalf("the visitor got %q", got)
	}
	mu.Lock()
	defer mu.Unlock()
	if path := os.Getenv("HVYM_TEST_RECORD"); path != "" {
		data, err := json.MarshalIndent(r, "", " ")
		check(t, err)
		check(t, os.WriteFile(path, append(data, '\n'), 0o600))
	}
}
