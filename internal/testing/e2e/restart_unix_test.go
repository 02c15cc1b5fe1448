//go:build unix && !race

package e2e

import (
	"net"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

// activate starts `hvym serve` as systemd does, with sockets from descriptor 3 on. names are separated by colons.
func (u user) activate(t *testing.T, sockets []*os.File, names string, args ...string) *process {
	t.Helper()
	serve := u.withEnv("LISTEN_FDS="+strconv.Itoa(len(sockets)), "LISTEN_FDNAMES="+names).command(t, append([]string{"serve", "--json"}, args...)...)
	cmd := exec.Command("sh", append([]string{"-c", `LISTEN_PID=$$ exec "$@"`, "sh"}, serve.Args...)...)
	cmd.Env, cmd.ExtraFiles = serve.Env, sockets
	return startProcess(t, cmd)
}

func listeningFile(t *testing.T) (*os.File, string) {
	t.Helper()
	listener := listen(t, loopback(0))
	file, err := listener.(*net.TCPListener).File()
	check(t, err)
	t.Cleanup(func() { _ = file.Close() })
	return file, listener.Addr().String()
}

func TestInheritedSocketsHoldVisitorsThroughARestart(t *testing.T) {
	t.Parallel()
	operator := newUser(t)
	main, address := listeningFile(t)
	metrics, metricsAddress := listeningFile(t)
	start := func() *process { // one socket is known by its address, and one by its name
		return operator.activate(t, []*os.File{main, metrics}, "hvym-relay.socket:metrics-listen", "--listen", address)
	}
	first := start()
	first.await(t, "ready")
	site := newUser(t).up(t, "--relay", "ws://"+address, "--port", serveHTTP(t, say("hello"))).await(t, "online").URL
	first.signal(t, syscall.SIGTERM)
	first.wantExit(t, 0)

	visitor := dial(t, site)
	visitor.ask(t, "GET / HTTP/1.1")
	start()
	visitor.reply(t).want(t, http.StatusOK, "hello")
	get(t, "http://"+metricsAddress+"/metrics").wantStatus(t, http.StatusOK)
}

func TestAnInheritedSocketWithoutAUseIsWrongUsage(t *testing.T) {
	t.Parallel()
	stray, address := listeningFile(t)
	p := newUser(t).activate(t, []*os.File{stray}, "other", "--listen", loopback(0))
	p.wantExit(t, 2)
	wantText(t, p.output(), address, "FileDescriptorName")
}

// The client is suspended, so the visitors are certain to arrive before it.
func TestVisitorsWhoArriveBeforeTheClientAreServedAfterTwoRestarts(t *testing.T) {
	t.Parallel()
	operator, port := newUser(t), reservePorts(t, 2)
	start := func() relayProcess {
		return operator.serve(t, port, "--tcp-ports", strconv.Itoa(port+1), "--reconnect-wait", patience.String())
	}
	r := start()
	web := newUser(t).up(t, "--relay", r.url, "--port", serveHTTP(t, say("hello")))
	raw := newUser(t).up(t, "--relay", r.url, "--port", "tcp://"+serveTCP(t, echo))
	site, tcpSite := web.await(t, "online").URL, raw.await(t, "online").URL
	for _, p := range []*process{web, raw} {
		p.signal(t, syscall.SIGSTOP)
	}
	for range 2 {
		r.signal(t, syscall.SIGTERM)
		r.wantExit(t, 0)
		if strings.Contains(r.output(), "grace period ended") {
			t.Error("the relay waited out its grace period")
		}
		r = start()
	}

	visitor, tcpVisitor := dial(t, site), dial(t, tcpSite)
	visitor.ask(t, "GET / HTTP/1.1")
	send(t, tcpVisitor, "early")
	for _, p := range []*process{web, raw} {
		p.signal(t, syscall.SIGCONT)
	}
	visitor.reply(t).want(t, http.StatusOK, "hello")
	expect(t, tcpVisitor, "early")
}
