package e2e

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

func TestAWarningNamesTheTargetsFault(t *testing.T) {
	t.Parallel()
	secure := serveTLS(t, &tls.Config{}, say("secure"))
	silentTLS := serveTCP(t, func(conn *net.TCPConn) { _ = tls.Server(conn, secure.TLS).Handshake() })
	alerting := serveTCP(t, beginReply("\x15\x03\x03\x00\x02\x02\x46"))
	plain, r := serveHTTP(t, say("plain")), startRelay(t, relay.Options{})
	for spec, want := range map[string]string{
		loopback(reservePorts(t, 1)): "nothing is listening",
		"bad..name:80":               "does not resolve", // without asking any server
		portOf(secure.URL):           "as https://localhost:" + portOf(secure.URL),
		silentTLS:                    "as https://" + silentTLS,
		alerting:                     "as https://" + alerting,
		"https://" + plain:           "as http://" + plain,
		serveTCP(t, beginReply("\x00\x00\x00\x04\x00\x00\x00\x00\x00")): "as h2c://",
		serveTCP(t, beginReply("SSH-2.0-OpenSSH\r\n")):                  "as tcp://",
	} {
		c := startClient(t, r.clientOptions(t, spec))
		get(t, c.online(t))
		wantText(t, c.await(t, client.Warning).Err.Error(), want)
	}
}

func TestTheOutputAndTheInspectorSayThatAVisitorLeft(t *testing.T) {
	t.Parallel()
	arrived := make(chan struct{}, 1)
	service := serveHTTP(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/download" {
			flush(w, "first")
		}
		arrived <- struct{}{}
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	})
	up := newUser(t).start(t, "tunnel", "up", "--port", service, "--inspect", "0", "--log-requests")
	up.awaitOutput(t, "inspect")
	site, _, _ := strings.Cut(up.stdout.String(), "\n")
	_, inspector, _ := strings.Cut(up.stderr.String(), "inspect ")
	inspector = strings.Fields(inspector)[0]
	for n, line := range []string{"GET /wait", "GET /download", "PUT /upload"} {
		conn := dial(t, site)
		conn.ask(t, line+" HTTP/1.1", fmt.Sprint("Content-Length: ", n/2*10))
		if receive(t, arrived, "the request"); n == 1 {
			readHead(conn.in)
		}
		check(t, conn.Close())
		up.awaitOutput(t, "the visitor left: "+line)
		eventually(t, func() error {
			if list := get(t, inspector+"/ui/requests").body; strings.Count(list, `"abandoned":"the visitor left"`) != n+1 || strings.Contains(list, `"status":502`) {
				return fmt.Errorf("the inspector has %s", list)
			}
			return nil
		})
	}
	if strings.Contains(up.output(), "warning") {
		t.Errorf("the service was blamed:\n%s", up.output())
	}
}

// serveWithFewFiles starts a relay that may open only so many files.
func serveWithFewFiles(t *testing.T, files int, args ...string) relayProcess {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("this needs ulimit")
	}
	port := reservePorts(t, 1)
	serve := newUser(t).command(t, append([]string{"serve", "--json", "--listen", loopback(port)}, args...)...)
	limited := exec.Command("sh", append([]string{"-c", fmt.Sprintf(`ulimit -n %d && exec "$@"`, files), "sh"}, serve.Args...)...)
	limited.Env = serve.Env
	p := startProcess(t, limited)
	return relayProcess{p, "http://" + loopback(port), p.await(t, "ready").Address}
}

func TestARelayThatIsOutOfFilesWarnsOnce(t *testing.T) {
	t.Parallel()
	r := serveWithFewFiles(t, 40)
	var held []wire
	for range 60 {
		held = append(held, dial(t, r.url))
	}
	r.awaitOutput(t, "too many open files")
	for _, conn := range held {
		check(t, conn.Close())
	}
	get(t, r.url+"/health").wantStatus(t, http.StatusOK)
	if n := strings.Count(r.output(), "too many open files"); n > 2 {
		t.Errorf("it warned %d times", n)
	}
}
