package released

import (
	"bufio"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keystore"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// A recording is one link, from the upgrade to the answer to one request.
type recording struct {
	Request string  `json:"upgrade_request"`
	Reply   string  `json:"upgrade_reply"`
	Frames  []frame `json:"frames"`
}

// play sends one side's frames, and expects the other's. bound is called once the route is online.
func (r recording) play(t *testing.T, conn *tls.Conn, side string, bound func()) {
	live := listener{conn, map[uint32]uint16{}, map[uint32]string{}}
	for _, f := range r.Frames {
		if f.From == side {
			// A client refuses a relay whose clock is far from its own.
			f.Body = regexp.MustCompile(`"time":\d+`).ReplaceAllString(f.Body, fmt.Sprint(`"time":`, time.Now().Unix()))
			check(t, f.write(conn))
		} else {
			live.await(t, f)
		}
		if strings.Contains(f.Body, `"type":"bound"`) {
			bound()
		}
	}
}

func (w world) key(t *testing.T, home, name string) identity.Key {
	entry, err := keystore.New(filepath.Join(w.dir, home)).Open(name)
	check(t, err)
	key, err := entry.Key(nil)
	check(t, err)
	return key
}

func (w world) startRelay(t *testing.T) string {
	r := relay.New(relay.Options{Key: w.key(t, "relay", "relay"), PublicURL: &url.URL{Scheme: "http", Host: "relay.test"}, Access: access.Open{}})
	l, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	go func() { _ = r.Serve(l) }()
	t.Cleanup(func() { _ = r.Close() })
	return l.Addr().String()
}

// visit returns the body that a visitor gets, or the error.
func (w world) visit(addr string) string {
	req, _ := http.NewRequest(http.MethodGet, "http://"+addr+"/greeting?to=you", nil)
	req.Host = strings.ToLower(w.Owner) + ".relay.test"
	req.Header = http.Header{"User-Agent": {"visitor"}, "Accept-Encoding": {"identity"}}
	resp, err := (&http.Client{Timeout: patience}).Do(req)
	if err != nil {
		return err.Error()
	}
	defer resp.Body.Close()
	body, _ := io.ReadAll(resp.Body)
	return string(body)
}

const greeting = "hello, you"

// acceptClient starts `hvym tunnel up`, and takes its link as a relay with that header would.
func (w world) acceptClient(t *testing.T, header http.Header) (conn *tls.Conn, request string) {
	service := httptest.NewServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(rw, "hello, "+r.URL.Query().Get("to"))
	}))
	t.Cleanup(service.Close)
	links := make(chan *websocket.Conn, 1)
	front := httptest.NewServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		if dump, _ := httputil.DumpRequest(r, false); request == "" {
			request = string(dump)
			ws, _ := new(websocket.Upgrader).Upgrade(rw, r, header)
			links <- ws
		}
	}))
	t.Cleanup(front.Close)
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		w.command(ctx, "home", "tunnel up --port "+service.URL+" --relay "+front.URL+" --relay-address "+w.Relay, io.Discard, t.Output())
	}()
	t.Cleanup(func() { stop(); <-done })
	select {
	case ws := <-links:
		conn = innerTLS(t, tls.Server, ws, w.key(t, "relay", "relay"))
	case <-done:
		t.Fatal("the client gave up")
	}
	return conn, request
}

func loadRecording(t *testing.T) (r recording, replyHeader http.Header) {
	readJSON(t, "handshake.json", &r)
	reply, err := http.ReadResponse(bufio.NewReader(strings.NewReader(r.Reply)), nil)
	check(t, err)
	check(t, reply.Body.Close())
	for _, own := range []string{"Upgrade", "Connection", "Sec-Websocket-Accept"} {
		reply.Header.Del(own) // the upgrader writes these
	}
	return r, reply.Header
}

func TestRelayUnderstandsTheRecordedClient(t *testing.T) {
	w, body := unpack(t), make(chan string, 1)
	r, header := loadRecording(t)
	addr := w.startRelay(t)
	conn, reply := dialAs(t, addr, r.Request, w.key(t, "home", "default")) //nolint:bodyclose // dialAs does
	for name := range header {
		if got := reply.Header.Get(name); got != header.Get(name) {
			t.Errorf("%s is %q", name, got)
		}
	}
	r.play(t, conn, "client", func() { go func() { body <- w.visit(addr) }() })
	if got := <-body; got != greeting {
		t.Errorf("the visitor got %q", got)
	}
}

func TestClientUnderstandsTheRecordedRelay(t *testing.T) {
	r, header := loadRecording(t)
	conn, request := unpack(t).acceptClient(t, header)
	line, _, _ := strings.Cut(r.Request, "\n")
	for _, part := range []string{line, "Authorization: Bearer ", header.Get("Sec-Websocket-Protocol")} {
		if !strings.Contains(request, part) {
			t.Errorf("no %q in %s", part, request)
		}
	}
	r.play(t, conn, "relay", func() {})
}
