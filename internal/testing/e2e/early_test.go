package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/tunnel/relay"
)

// answerFirst sends text, and only then reads the request's body.
func answerFirst(text string, bodies chan<- string) func(*net.TCPConn) {
	return func(conn *net.TCPConn) {
		if req, err := http.ReadRequest(bufio.NewReader(conn)); err == nil {
			_, _ = io.WriteString(conn, text)
			bodies <- digest(req.Body)
		}
	}
}

var earlyAnswers = map[string]string{
	"empty":   answer(http.StatusAccepted, ""),
	"sized":   answer(http.StatusAccepted, "queued"),
	"closing": answer(http.StatusAccepted, "queued", "Connection: close"),
	"none":    "HTTP/1.1 204 No Content\r\n\r\n",
	"chunked": "HTTP/1.1 202 Accepted\r\nTransfer-Encoding: chunked\r\n\r\n6\r\nqueued\r\n0\r\n\r\n",
	"long":    "HTTP/1.1 202 Accepted\r\nTransfer-Encoding: chunked\r\n\r\n2000\r\n" + strings.Repeat("x", 0x2000) + "\r\n0\r\n\r\n",
	"refused": answer(http.StatusConflict, "no"),
}

// wantBodyAfterAnswer reads the whole answer, sends the body, and leaves at once.
func wantBodyAfterAnswer(t *testing.T, site string, size int64, bodies <-chan string) {
	t.Helper()
	conn := dial(t, site)
	conn.ask(t, "POST / HTTP/1.1", fmt.Sprint("Content-Length: ", size))
	if got := conn.reply(t); got.status >= http.StatusInternalServerError {
		t.Fatalf("got %d %q", got.status, got.body)
	}
	_, err := io.Copy(conn, noise(size))
	check(t, err)
	check(t, conn.Close())
	if got, want := receive(t, bodies, "the body"), digest(noise(size)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestABodyArrivesAfterItsAnswer(t *testing.T) {
	t.Parallel()
	for name, text := range earlyAnswers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			bodies := make(chan string, 1)
			site := startRelay(t, relay.Options{}).expose(t, serveTCP(t, answerFirst(text, bodies)))
			wantBodyAfterAnswer(t, site, 4, bodies)
			wantBodyAfterAnswer(t, site, 1<<20, bodies)
		})
	}
}

func TestABodyArrivesAfterItsAnswerOverHTTP2(t *testing.T) {
	t.Parallel()
	bodies := make(chan string, 1)
	site := startRelay(t, relay.Options{}).expose(t, serveTCP(t, answerFirst(earlyAnswers["sized"], bodies)))
	body, sender := io.Pipe()
	resp, err := newHTTP2Visitor(t).Do(request(t, http.MethodPost, site, body))
	check(t, err)
	defer resp.Body.Close()
	if resp.ContentLength >= 0 {
		t.Error("the answer states its length, after which curl reads nothing that would let it send on")
	}
	expect(t, resp.Body, "queued")
	_, err = io.Copy(sender, noise(1<<20))
	check(t, err)
	check(t, sender.Close())
	expectRest(t, resp.Body, "")
	wantText(t, receive(t, bodies, "the body"), digest(noise(1<<20)))
}

func TestAConnectionOutlastsAnEarlyAnswer(t *testing.T) {
	t.Parallel()
	bodies := make(chan string, 3)
	conn := dial(t, startRelay(t, relay.Options{}).expose(t, serveTCP(t, answerFirst(earlyAnswers["chunked"], bodies))))
	for range cap(bodies) {
		conn.ask(t, "POST / HTTP/1.1", "Transfer-Encoding: chunked")
		conn.reply(t).want(t, http.StatusAccepted, "queued")
		send(t, conn, "4\r\nbody\r\n0\r\n\r\n")
		wantText(t, receive(t, bodies, "the body"), digest(strings.NewReader("body")))
	}
}

// Python's clients, among others, read nothing before they have sent everything.
func TestASenderThatReadsLastGetsAnEarlyStatus(t *testing.T) {
	t.Parallel()
	refuse := func(status int, then func(*net.TCPConn)) string {
		return serveTCP(t, func(conn *net.TCPConn) {
			if _, err := http.ReadRequest(bufio.NewReader(conn)); err == nil {
				_, _ = io.WriteString(conn, answer(status, "early"))
				then(conn)
			}
		})
	}
	hangUp, ignore := func(*net.TCPConn) {}, func(*net.TCPConn) { <-t.Context().Done() }
	for name, c := range map[string]struct {
		target string
		status int
	}{
		"413, closed":  {refuse(http.StatusRequestEntityTooLarge, hangUp), http.StatusRequestEntityTooLarge},
		"200, closed":  {refuse(http.StatusOK, hangUp), http.StatusOK},
		"401, ignored": {refuse(http.StatusUnauthorized, ignore), http.StatusUnauthorized},
		"down":         {loopback(reservePorts(t, 1)), http.StatusBadGateway},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			conn := dial(t, startRelay(t, relay.Options{}).expose(t, c.target))
			conn.ask(t, "PUT / HTTP/1.1", "Content-Length: 20000000")
			_, err := io.Copy(conn, noise(20_000_000))
			check(t, err)
			conn.reply(t).wantStatus(t, c.status)
		})
	}
}

// docker exec sends such a request.
func TestAnUpgradeWithABody(t *testing.T) {
	t.Parallel()
	const switching, body = "HTTP/1.1 101 UPGRADED\r\nConnection: Upgrade\r\nUpgrade: tcp\r\n\r\n", `{"Tty":true}`
	r := startRelay(t, relay.Options{})
	ask := func(site string) wire {
		conn := dial(t, site)
		conn.ask(t, "POST /exec HTTP/1.1", "Connection: Upgrade", "Upgrade: tcp", "Content-Length: 12")
		return conn
	}
	serve := func(readsFirst bool) string {
		return r.expose(t, serveTCP(t, func(conn *net.TCPConn) {
			in := bufio.NewReader(conn)
			req, err := http.ReadRequest(in)
			if err != nil {
				return
			}
			if readsFirst {
				_, _ = in.Peek(len(body))
			}
			_, _ = io.WriteString(conn, switching+"hello")
			_, _ = io.Copy(conn, io.MultiReader(req.Body, in))
		}))
	}

	together := ask(serve(true))
	send(t, together, body+"stream")
	together.reply(t).wantStatus(t, http.StatusSwitchingProtocols)
	expect(t, together.in, "hello"+body+"stream")

	apart := ask(serve(false))
	apart.reply(t).wantStatus(t, http.StatusSwitchingProtocols)
	expect(t, apart.in, "hello")
	apart.wantEcho(t, body[:5])
	apart.wantEcho(t, body[5:]+"stream")
	check(t, apart.CloseWrite())
	expectRest(t, apart.in, "")
}
