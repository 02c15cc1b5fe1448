package wsconn

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"
)

const patience = 20 * time.Second

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// pair returns both ends of a WebSocket on loopback.
func pair(t *testing.T) (client, server *websocket.Conn) {
	t.Helper()
	accepted := make(chan *websocket.Conn, 1)
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		ws, _ := new(websocket.Upgrader).Upgrade(w, req, nil)
		accepted <- ws
	}))
	t.Cleanup(site.Close)
	client, resp, err := new(websocket.Dialer).Dial(strings.Replace(site.URL, "http", "ws", 1), nil)
	check(t, err)
	check(t, resp.Body.Close())
	server = <-accepted
	for _, ws := range []*websocket.Conn{client, server} {
		check(t, ws.SetReadDeadline(time.Now().Add(patience)))
		t.Cleanup(func() { _ = ws.Close() })
	}
	return client, server
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

// inPieces writes to a Conn in many small writes, as TLS does.
type inPieces struct{ to io.Writer }

func (w inPieces) Write(p []byte) (int, error) {
	for piece := range slices.Chunk(p, 1001) {
		if _, err := w.to.Write(piece); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}

func TestWritesAndBatchesOfAnySizeArriveWhole(t *testing.T) {
	dialled, accepted := pair(t)
	client, server := New(dialled), New(accepted)
	for _, size := range []int{1, 65536, WriteBufferSize, 2*WriteBufferSize + 1} {
		data, sent := noise(size), make(chan error, 1)
		go func() {
			_, whole := client.Write(data)
			_, batched := client.Batch(inPieces{client}, data)
			sent <- errors.Join(whole, batched)
		}()
		got := make([]byte, 2*size)
		_, err := io.ReadFull(server, got)
		check(t, errors.Join(err, <-sent))
		if !bytes.Equal(got, bytes.Repeat(data, 2)) {
			t.Fatalf("%d bytes arrived changed", size)
		}
	}
}

// Proxies send pings, and hang up without an answer.
func TestPingsAreAnsweredDuringALongWrite(t *testing.T) {
	dialled, accepted := pair(t)
	client, data := New(dialled), noise(16<<20)
	go func() { _, _ = io.Copy(io.Discard, client) }()
	go func() { _, _ = client.Write(data) }()

	answered := false
	accepted.SetPongHandler(func(payload string) error {
		if answered = payload == "last"; answered {
			return io.ErrNoProgress
		}
		return nil
	})
	server := New(accepted)
	for piece := range slices.Chunk(data, 1<<20) {
		check(t, accepted.WriteControl(websocket.PingMessage, []byte("early"), time.Time{}))
		got := make([]byte, len(piece))
		_, err := io.ReadFull(server, got)
		check(t, err)
		if !bytes.Equal(got, piece) {
			t.Fatal("a pong changed the data")
		}
	}
	check(t, accepted.WriteControl(websocket.PingMessage, []byte("last"), time.Time{}))
	if _, err := server.Read(make([]byte, 1)); !answered {
		t.Errorf("the last ping had no answer: %v", err)
	}
}

func TestNoEndOfTheSocketReadsAsACleanEnd(t *testing.T) {
	for name, end := range map[string]func(*websocket.Conn) error{
		"a close frame": func(ws *websocket.Conn) error { return ws.WriteControl(websocket.CloseMessage, nil, time.Time{}) },
		"a cut":         func(ws *websocket.Conn) error { return ws.NetConn().(*net.TCPConn).CloseWrite() },
		"text":          func(ws *websocket.Conn) error { return ws.WriteMessage(websocket.TextMessage, nil) },
	} {
		dialled, accepted := pair(t)
		check(t, end(dialled))
		if _, err := io.ReadAll(New(accepted)); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("%s read as %v", name, err)
		}
	}
}
