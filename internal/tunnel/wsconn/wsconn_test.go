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

// inPieces writes to a Conn in sizes that leave the mask at each of its four bytes.
type inPieces struct{ to io.Writer }

func (w inPieces) Write(p []byte) (int, error) {
	for piece := range slices.Chunk(p, 1001) {
		if _, err := w.to.Write(piece); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}

func TestEachEndUnderstandsGorillaAndTheOther(t *testing.T) {
	sizes := []int{1, 63, 64, 65, 125, 126, 127, 65535, 65536, WriteBufferSize - 1, WriteBufferSize, 2*WriteBufferSize + 1}
	data := noise(slices.Max(sizes))
	for name, wrap := range map[string][2]func(*websocket.Conn) *Conn{
		"Client to gorilla": {Client, New}, "gorilla to Server": {New, Server}, "Client to Server": {Client, Server},
	} {
		t.Run(name, func(t *testing.T) {
			dialled, accepted := pair(t)
			client, server := wrap[0](dialled), wrap[1](accepted)
			for _, size := range sizes {
				sent := make(chan error, 1)
				go func() {
					_, whole := client.Write(data[:size])
					_, batched := client.Batch(inPieces{client}, data[:size])
					sent <- errors.Join(whole, batched)
				}()
				got := make([]byte, 2*size)
				for piece := range slices.Chunk(got, 4099) {
					_, err := io.ReadFull(server, piece)
					check(t, err)
				}
				check(t, <-sent)
				if !bytes.Equal(got, bytes.Repeat(data[:size], 2)) {
					t.Fatalf("%d bytes arrived changed", size)
				}
			}
		})
	}
}

func TestEachFrameHasItsOwnKey(t *testing.T) {
	dialled, accepted := pair(t)
	client, keys := Client(dialled), map[[4]byte]bool{}
	for range 4 {
		_, err := client.Write([]byte{0})
		check(t, err)
		var frame [7]byte
		_, err = io.ReadFull(accepted.NetConn(), frame[:])
		check(t, err)
		keys[[4]byte(frame[2:])] = true
	}
	if len(keys) < 3 {
		t.Errorf("four frames had the keys %v", keys)
	}
}

// Proxies send pings, and hang up without an answer.
func TestPingsAreAnsweredDuringALongWrite(t *testing.T) {
	dialled, accepted := pair(t)
	client, data := Client(dialled), noise(16<<20)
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

func TestNothingFollowsAFailedWrite(t *testing.T) {
	dialled, accepted := pair(t)
	client := Client(dialled)
	for _, deadline := range []time.Time{time.Unix(1, 0), {}} {
		check(t, client.SetWriteDeadline(deadline))
		if _, err := client.Write([]byte("data")); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("with the deadline %v, Write returned %v", deadline, err)
		}
	}
	check(t, accepted.WriteControl(websocket.PingMessage, nil, time.Time{}))
	check(t, accepted.WriteControl(websocket.CloseMessage, nil, time.Time{}))
	if _, err := client.Read(make([]byte, 1)); !websocket.IsCloseError(err, websocket.CloseNoStatusReceived) {
		t.Errorf("Read returned %v", err)
	}
	check(t, client.Close())
	if answers, _ := io.ReadAll(accepted.NetConn()); len(answers) > 0 {
		t.Errorf("the client sent %x", answers)
	}
}

func TestClientReturnsACloseAndSendsNothingAfterIt(t *testing.T) {
	dialled, accepted := pair(t)
	client := Client(dialled)
	check(t, accepted.WriteControl(websocket.CloseMessage, websocket.FormatCloseMessage(websocket.CloseGoingAway, ""), time.Time{}))
	_, _ = client.Read(make([]byte, 1))
	if _, err := client.Write([]byte("late")); !errors.Is(err, websocket.ErrCloseSent) {
		t.Errorf("Write returned %v", err)
	}
	if _, _, err := accepted.NextReader(); !websocket.IsCloseError(err, websocket.CloseGoingAway) {
		t.Errorf("the server got %v", err)
	}
}

func TestServerTellsAClientThatBreaksTheProtocol(t *testing.T) {
	dialled, accepted := pair(t)
	_, err := dialled.NetConn().Write([]byte("\x82\x04bare"))
	check(t, err)
	if data, err := io.ReadAll(Server(accepted)); err == nil || len(data) > 0 {
		t.Errorf("a frame without a mask read as %q, %v", data, err)
	}
	if _, _, err := dialled.NextReader(); !websocket.IsCloseError(err, websocket.CloseProtocolError) {
		t.Errorf("the client got %v", err)
	}
}

func TestServerReturnsACloseAndNeverSeesACleanEnd(t *testing.T) {
	dialled, accepted := pair(t)
	check(t, dialled.WriteControl(websocket.CloseMessage, websocket.FormatCloseMessage(websocket.CloseGoingAway, "bye"), time.Time{}))
	if _, err := io.ReadAll(Server(accepted)); !websocket.IsCloseError(err, websocket.CloseGoingAway) {
		t.Errorf("a close frame read as %v", err)
	}
	if _, _, err := dialled.NextReader(); !websocket.IsCloseError(err, websocket.CloseNormalClosure) {
		t.Errorf("the client got %v", err)
	}

	dialled, accepted = pair(t)
	check(t, dialled.NetConn().(*net.TCPConn).CloseWrite())
	if _, err := io.ReadAll(Server(accepted)); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("a cut socket read as %v", err)
	}
}
