package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/tunnel/relay"
)

func TestEachPieceArrivesBeforeTheNextIsWritten(t *testing.T) {
	t.Parallel()
	pieces := []string{"data: 1\n\n", "{\"n\":2}\n", "<p>3</p>"}
	eachProtocol(t, func(t *testing.T, v visitor) {
		next := make(chan string)
		site := tunnelTo(t, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", r.Header.Get("Accept"))
			if r.URL.Path == "/sized" {
				w.Header().Set("Content-Length", strconv.Itoa(len(strings.Join(pieces, ""))))
			}
			flush(w, "")
			for range pieces {
				select {
				case piece := <-next:
					flush(w, piece)
				case <-r.Context().Done():
					return
				}
			}
		})
		for _, contentType := range []string{"text/event-stream", "application/x-ndjson", "text/html"} {
			for _, path := range []string{"/sized", "/unsized"} {
				t.Log(contentType, path)
				body := v.open(t, request(t, http.MethodGet, site+path, nil, "Accept", contentType))
				for _, piece := range pieces {
					next <- piece
					expect(t, body, piece)
				}
				expectRest(t, body, "")
			}
		}
	})
}

// shout answers each line of a request body at once, in upper case.
func shout(w http.ResponseWriter, r *http.Request) {
	_ = http.NewResponseController(w).EnableFullDuplex()
	flush(w, "")
	for lines := bufio.NewScanner(r.Body); lines.Scan(); {
		flush(w, strings.ToUpper(lines.Text()))
	}
}

func TestRequestAndResponseFlowTogether(t *testing.T) {
	t.Parallel()
	eachProtocol(t, func(t *testing.T, v visitor) {
		site := tunnelTo(t, shout)
		for _, length := range []int64{-1, int64(len("one\ntwo\nsix\nend"))} {
			t.Log("length", length)
			upload, lines := io.Pipe()
			giveUp := time.AfterFunc(patience, func() { _ = lines.CloseWithError(io.ErrNoProgress) })
			req := request(t, http.MethodPost, site, io.MultiReader(strings.NewReader("one\n"), upload))
			req.ContentLength = length
			body := v.open(t, req)
			expect(t, body, "ONE")
			for _, word := range []string{"two", "six"} {
				send(t, lines, word+"\n")
				expect(t, body, strings.ToUpper(word))
			}
			send(t, lines, "end")
			check(t, lines.Close())
			expectRest(t, body, "END")
			giveUp.Stop()
		}
	})
}

func TestEarlyAnswerToAnUploadArrives(t *testing.T) {
	t.Parallel()
	conn := dial(t, tunnelTo(t, func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "too big", http.StatusRequestEntityTooLarge)
	}))
	conn.ask(t, "PUT / HTTP/1.1", "Content-Length: 100000000")
	send(t, conn, "the beginning")
	conn.reply(t).want(t, http.StatusRequestEntityTooLarge, "too big\n")
}

func TestEarlyAnswerOvertakesAnUploadAtFullSpeed(t *testing.T) {
	t.Parallel()
	site := tunnelTo(t, func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "log in", http.StatusUnauthorized) })
	for range 20 {
		conn := dial(t, site)
		conn.ask(t, "PUT / HTTP/1.1", "Content-Length: 100000000")
		go func() { _, _ = io.Copy(conn, noise(100_000_000)) }()
		conn.reply(t).want(t, http.StatusUnauthorized, "log in\n")
		check(t, conn.Close())
	}
}

func TestReplyThatEndsWithItsConnectionArrivesWhole(t *testing.T) {
	t.Parallel()
	const size = 3 << 20
	eachProtocol(t, func(t *testing.T, v visitor) {
		site := startRelay(t, relay.Options{}).expose(t, serveTCP(t, func(conn *net.TCPConn) {
			if _, err := http.ReadRequest(bufio.NewReader(conn)); err == nil {
				_, _ = io.Copy(conn, io.MultiReader(strings.NewReader("HTTP/1.0 200 OK\r\n\r\n"), noise(size)))
			}
		}))
		for range 3 {
			if got, want := digest(v.download(t, site)), digest(noise(size)); got != want {
				t.Errorf("got %s, want %s", got, want)
			}
		}
	})
}

// A service closes idle connections when it likes; a POST cannot be retried.
func TestServiceThatDropsIdleConnections(t *testing.T) {
	t.Parallel()
	dropped := make(chan struct{}, 1)
	site := startRelay(t, relay.Options{}).expose(t, serveTCP(t, func(conn *net.TCPConn) {
		req, err := http.ReadRequest(bufio.NewReader(conn))
		if err != nil {
			return
		}
		body, _ := io.ReadAll(req.Body)
		_, _ = fmt.Fprintf(conn, "HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s", len(body), body)
		_ = conn.Close()
		dropped <- struct{}{}
	}))
	v := newVisitor(t)
	for range 5 {
		v.fetch(t, request(t, http.MethodPost, site, strings.NewReader("hook"))).want(t, http.StatusOK, "hook")
		receive(t, dropped, "the service to close its connection")
	}
}
