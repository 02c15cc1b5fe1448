package e2e

import (
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

func TestTrailersPassUnannouncedButCannotForgeHeaders(t *testing.T) {
	t.Parallel()
	site := tunnelTo(t, mirror)
	conn := dial(t, site)
	conn.ask(t, "POST / HTTP/1.1", "Transfer-Encoding: chunked")
	send(t, conn, "1\r\nx\r\n0\r\nX-Sum: 1\r\nX-Forwarded-For: 192.0.2.1\r\nContent-Length: 9\r\nHost: x\r\n\r\n")
	if got := conn.reply(t).seen(t).Trailer; len(got) != 1 || got.Get("X-Sum") != "1" {
		t.Errorf("the service saw the trailers %q", got)
	}
}

func TestAHostsPortCannotCarryASecondHost(t *testing.T) {
	t.Parallel()
	site := tunnelTo(t, mirror)
	conn := dial(t, site)
	send(t, conn, "GET / HTTP/1.1\r\nHost: "+hostOf(t, site)+",other.example\r\n\r\n")
	conn.reply(t).wantStatus(t, http.StatusBadRequest)
}

func TestServiceLearnsThatAVisitorLeftABlockedUpload(t *testing.T) {
	t.Parallel()
	for _, scheme := range []string{"http", "tcp"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			accepted := make(chan *net.TCPConn, 1)
			deaf := serveTCP(t, func(conn *net.TCPConn) {
				accepted <- conn
				<-t.Context().Done()
			})
			conn := dial(t, startRelay(t, withPorts(t, 1, relay.Options{})).expose(t, scheme+"://127.0.0.1:"+portOf(deaf)))
			conn.ask(t, "PUT / HTTP/1.1", "Content-Length: 1000000000000")
			for err := error(nil); !errors.Is(err, os.ErrDeadlineExceeded); {
				check(t, errors.Join(err, conn.SetWriteDeadline(time.Now().Add(300*time.Millisecond))))
				_, err = io.Copy(conn, strings.NewReader(strings.Repeat("x", 64<<10)))
			}
			service := receive(t, accepted, "the connection")
			check(t, conn.SetLinger(0))
			check(t, conn.Close())
			eventually(t, func() error {
				if socket.Connected(service) {
					return errors.New("the service is still connected")
				}
				return nil
			})
		})
	}
}

func TestABodyThatNeverComesIsGivenUp(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{Limits: relay.Limits{StallTimeout: 100 * time.Millisecond}})
	ended := make(chan error, 1)
	conn := dial(t, r.expose(t, serveHTTP(t, func(_ http.ResponseWriter, req *http.Request) {
		_, err := io.ReadAll(req.Body)
		ended <- err
	})))
	conn.ask(t, "POST / HTTP/1.1", "Content-Length: 10")
	if receive(t, ended, "the body to fail") == nil {
		t.Error("the service saw a clean end")
	}
}
