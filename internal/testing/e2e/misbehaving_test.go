package e2e

import (
	"encoding/binary"
	"errors"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// From yamux's specification.
const (
	frameData, frameWindow, framePing = 0, 1, 2
	flagSYN                           = 1
	controlStream                     = 1
)

func frame(kind byte, flags uint16, stream, length uint32) string {
	header := binary.BigEndian.AppendUint16([]byte{0, kind}, flags)
	return string(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(header, stream), length))
}

func dataFrame(flags uint16, stream uint32, body string) string {
	return frame(frameData, flags, stream, uint32(len(body))) + body
}

// It measures the whole process, so it is not parallel.
func TestFloodingClientHurtsOnlyItself(t *testing.T) {
	const limit = 64 << 20
	r := startRelay(t, relay.Options{})
	neighbour := startClient(t, r.clientOptions(t, serveHTTP(t, say("neighbour"))))
	site := neighbour.online(t)
	control := func(text string) func(uint32) string {
		burst := dataFrame(0, controlStream, strings.Repeat(text, 1000))
		return func(uint32) string { return burst }
	}
	payload := strings.Repeat("x", 16<<10)

	for name, burst := range map[string]func(n uint32) string{
		"streams":           func(n uint32) string { return dataFrame(flagSYN, 3+2*n, payload) },
		"relay's streams":   func(n uint32) string { return dataFrame(flagSYN, 2+2*n, payload) },
		"unopened stream":   func(uint32) string { return dataFrame(0, 7, payload) },
		"yamux pings":       func(n uint32) string { return strings.Repeat(frame(framePing, flagSYN, 0, n), 1000) },
		"pings":             control(`{"type":"ping"}` + "\n"),
		"binds":             control(`{"type":"bind","service":"pintheon","kind":"http"}` + "\n"),
		"renewals":          control(`{"type":"renew","token":"a.b.c"}` + "\n"),
		"unknown messages":  control(`{"type":"novel"}` + "\n"),
		"an endless line":   control("[[[[[[[["),
		"an enormous frame": func(uint32) string { return frame(frameData, 0, controlStream, 1<<31) + payload },
	} {
		t.Run(name, func(t *testing.T) {
			conn := r.bareTLS(t, r.token(t, identity.GenerateKey(), jwt.TunnelRequest{}))
			// It invites any amount of replies, and reads none.
			send(t, conn, frame(frameWindow, flagSYN, controlStream, 1<<30))
			var err error
			growth := heapGrowth(func() {
				for n, sent := uint32(0), 0; err == nil && sent < limit; n++ {
					var written int
					written, err = io.WriteString(conn, burst(n))
					sent += written
				}
			})
			if err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
				t.Errorf("the relay kept the link: %v", err)
			}
			if growth > limit/4 {
				t.Errorf("the heap grew by %d KiB", growth>>10)
			}
			get(t, site).want(t, http.StatusOK, "neighbour")
		})
	}
	neighbour.wantSteady(t)
}

func TestRelayDropsThoseWhoGoQuiet(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{Limits: relay.Limits{
		HeaderTimeout: time.Second, IdleTimeout: time.Second, StallTimeout: time.Second, HandshakeTimeout: time.Second,
	}})
	token := r.token(t, identity.GenerateKey(), jwt.TunnelRequest{})
	released := make(chan struct{}, 2)
	site := r.expose(t, serveHTTP(t, func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Path == "/download" {
			endless(w, req)
			released <- struct{}{}
		}
	}))

	midHeaders, idle := dial(t, site), dial(t, site)
	send(t, midHeaders, "GET / HTTP/1.1\r\nHost: a")
	idle.ask(t, "GET / HTTP/1.1")
	beforeTLS := r.mustUpgrade(t, token).NetConn()
	check(t, beforeTLS.SetDeadline(time.Now().Add(patience)))
	afterTLS := r.bareTLS(t, token)
	for _, v := range []visitor{newVisitor(t), newHTTP2Visitor(t)} {
		v.Timeout = 0
		v.download(t, site+"/download")
	}

	for name, conn := range map[string]io.Reader{
		"a visitor in mid-headers": midHeaders, "an idle visitor": idle, "a client before TLS": beforeTLS, "a client after TLS": afterTLS,
	} {
		var timeout interface{ Timeout() bool }
		if _, err := io.Copy(io.Discard, conn); errors.As(err, &timeout) && timeout.Timeout() {
			t.Errorf("%s was kept", name)
		}
	}
	receive(t, released, "a stalled download to be dropped")
	receive(t, released, "both stalled downloads to be dropped")
}

func TestFullTunnelIsBusyAndRecovers(t *testing.T) {
	t.Parallel()
	const streams = 4
	r := startRelay(t, relay.Options{Limits: relay.Limits{StreamsPerLink: streams}})
	release := make(chan struct{})
	site := r.expose(t, serveHTTP(t, halves(release)))
	v := newVisitor(t)
	var bodies []io.Reader
	for range streams {
		bodies = append(bodies, v.download(t, site))
	}
	v.get(t, site+"/ping").wantStatus(t, http.StatusServiceUnavailable)
	v.get(t, r.expose(t, serveHTTP(t, say("neighbour")))).want(t, http.StatusOK, "neighbour")

	close(release)
	for _, body := range bodies {
		expectRest(t, body, "firstsecond")
	}
	v.awaitStatus(t, site+"/ping", http.StatusOK)
}
