//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"heavymeta.art/hvym/internal/agent/control"
	"heavymeta.art/hvym/internal/identity"
)

func tunnelEntry(name, target string, lines ...string) string {
	return fmt.Sprintf("[[tunnels]]\nname = %q\ntarget = %q\n%s\n", name, target, strings.Join(lines, "\n"))
}

type listedClient struct {
	control.Status
	Socket string
}

func (u user) runningClients(t *testing.T) []listedClient {
	t.Helper()
	var listing struct{ Clients []listedClient }
	check(t, json.Unmarshal([]byte(u.run(t, "status", "--json")), &listing))
	return listing.Clients
}

func (u user) wantNoSockets(t *testing.T) {
	t.Helper()
	if left, err := os.ReadDir(filepath.Join(u.home, "run")); err != nil || len(left) > 0 {
		t.Errorf("left %v (%v)", left, err)
	}
}

// undoNohup keeps the processes that a test starts from inheriting an ignored SIGHUP.
var undoNohup = sync.OnceFunc(func() {
	if signal.Ignored(syscall.SIGHUP) {
		signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP)
	}
})

func (p *process) wantDeathByHangup(t *testing.T) {
	t.Helper()
	if p.wait(t); p.cmd.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGHUP {
		t.Errorf("it ended with %v", p.cmd.ProcessState)
	}
}

func TestSIGHUPRereadsTunnels(t *testing.T) {
	t.Parallel()
	me, one, two := newUser(t), serveHTTP(t, say("one")), serveHTTP(t, say("two"))
	kept := tunnelEntry("kept", one)
	path := me.saveInHome(t, "config.toml", kept+tunnelEntry("moved", one)+tunnelEntry("gone", one))
	c := me.upControlled(t)
	c.call(t, "", "start", "")
	moved, gone := c.online(t, "moved"), c.online(t, "gone")
	extra := c.call(t, "", "add", `"name":"extra","target":%q`, two).Result.URL

	for config, reason := range map[string]string{
		"[[tunnels": "config.toml",
		kept + tunnelEntry("new", two, "colour = 1"):         "colour",
		kept + tunnelEntry("new", two, `basic-auth = "ann"`): "needs a password",
		kept + "[[tunnels]]\ndir = 'missing'":                "cannot serve",
		kept + tunnelEntry("extra", one):                     "control channel",
		"":                                                   "cannot read",
	} {
		if me.saveInHome(t, "config.toml", config); config == "" {
			check(t, os.Remove(path))
		}
		c.signal(t, syscall.SIGHUP)
		wantText(t, c.await(t, "reload_failed").Reason, reason)
		get(t, gone).want(t, http.StatusOK, "one")
	}

	me.saveInHome(t, "config.toml", "relay = 'ws://"+loopback(reservePorts(t, 1))+"'\n"+kept+tunnelEntry("moved", two)+tunnelEntry("new", two))
	c.signal(t, syscall.SIGHUP)
	c.awaitOutput(t, `{"event":"reloaded","added":["new"],"changed":["moved"],"removed":["gone"],"needs_restart":["relay"]}`)
	for _, site := range []string{moved, extra, c.online(t, "new")} {
		get(t, site).want(t, http.StatusOK, "two")
	}
	newVisitor(t).awaitStatus(t, gone, http.StatusServiceUnavailable)
	if n := strings.Count(c.stdout.String(), `"service":"kept"`); n != 1 {
		t.Errorf("the unchanged service has %d events", n)
	}
}

func TestOnlyChoosesEntriesAlsoOnReload(t *testing.T) {
	t.Parallel()
	me, target := newUser(t), serveHTTP(t, say("hello"))
	me.saveInHome(t, "config.toml", tunnelEntry("a", target)+tunnelEntry("b", target)+tunnelEntry("c", target))
	unknown := me.up(t, "--only", "d")
	unknown.wantExit(t, 2)
	wantText(t, unknown.stderr.String(), "named d", "a, b, c")
	me.up(t, "--only", "a", "--port", target).wantExit(t, 2)

	p := me.start(t, "tunnel", "up", "--only", "a", "--only", "c")
	p.awaitOutput(t, "c → http://"+target)
	other := serveHTTP(t, say("other"))
	me.saveInHome(t, "config.toml", tunnelEntry("a", other)+tunnelEntry("b", target))
	p.signal(t, syscall.SIGHUP)
	for _, line := range []string{"removed  c\n", "online   a → http://" + other, "reloaded changed a; removed c\n"} {
		p.awaitOutput(t, line)
	}
	if services := me.runningClients(t)[0].Services; len(services) != 1 || services[0].Name != "a" {
		t.Errorf("got %+v", services)
	}
}

func TestSIGHUPEndsAClientOfFlagsUnlessUnderNohup(t *testing.T) {
	t.Parallel()
	undoNohup()
	me, target := newUser(t), serveHTTP(t, say("hello"))
	p := me.up(t, "--port", target)
	p.online(t, defaultService)
	p.signal(t, syscall.SIGHUP)
	p.wantDeathByHangup(t)
	me.wantNoSockets(t)

	cmd := me.command(t, "tunnel", "up", "--json", "--port", target)
	ignoring := exec.Command("sh", append([]string{"-c", `trap "" HUP; exec "$@"`, "sh"}, cmd.Args...)...)
	ignoring.Env = cmd.Env
	p = startProcess(t, ignoring)
	site := p.online(t, defaultService)
	p.signal(t, syscall.SIGHUP)
	get(t, site).want(t, http.StatusOK, "hello")
	p.signal(t, syscall.SIGTERM)
	p.wantExit(t, 0)
	me.wantNoSockets(t)
}

func TestStatusListsRunningClients(t *testing.T) {
	t.Parallel()
	me, target := user{home: filepath.Join(t.TempDir(), strings.Repeat("long", 30))}, serveHTTP(t, say("hello"))
	if got := me.run(t, "status", "--json"); got != `{"clients":[]}` {
		t.Errorf("got %s", got)
	}
	dir := filepath.Join(t.TempDir(), "a\x1b[2Jb")
	check(t, os.Mkdir(dir, 0o700))
	p := me.up(t, "--expose", "api="+target, "--dir", dir)
	site := p.online(t, "api")
	killed := me.up(t, "--service", "killed", "--port", target)
	killed.online(t, "killed")
	killed.kill(t)

	get(t, site).want(t, http.StatusOK, "hello")
	eventually(t, func() error {
		if got := me.runningClients(t); len(got) != 1 || got[0].LatencyMS == 0 || got[0].Services[1].BytesOut == 0 {
			return fmt.Errorf("got %+v", got)
		}
		return nil
	})
	text := me.run(t, "status")
	wantText(t, text, fmt.Sprintf("Process %d: online", p.cmd.Process.Pid), "latency", site, target, `a\x1b[2Jb`)
	p.signal(t, syscall.SIGTERM)
	p.wantExit(t, 0)
	me.wantNoSockets(t)
}

func TestTheSocketTakesChanges(t *testing.T) {
	t.Parallel()
	home, err := os.MkdirTemp("", "h") // short enough for a plain dial
	check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(home) })
	me := user{home: home}
	p := me.up(t, "--port", serveHTTP(t, say("one")))
	p.online(t, defaultService)
	conn, err := net.Dial("unix", me.runningClients(t)[0].Socket)
	check(t, err)
	defer conn.Close()
	send(t, conn, fmt.Sprintf(`{"version":1,"id":1,"method":"add","params":{"name":"two","target":%q}}`, serveHTTP(t, say("two"))))
	check(t, conn.(*net.UnixConn).CloseWrite())
	var reply controlReply
	check(t, json.NewDecoder(conn).Decode(&reply))
	get(t, reply.Result.URL).want(t, http.StatusOK, "two")
}

func TestUpRunsWithoutASocket(t *testing.T) {
	t.Parallel()
	open := newUser(t)
	check(t, os.Mkdir(filepath.Join(open.home, "run"), 0o700))
	check(t, os.Chmod(filepath.Join(open.home, "run"), 0o755))
	blocked := newUser(t)
	blocked.saveInHome(t, "run", "")
	for _, me := range []user{open, blocked} {
		p := me.withEnv("HVYM_SECRET="+identity.GenerateKey().Secret()).up(t, "--port", serveHTTP(t, say("hello")))
		get(t, p.online(t, defaultService)).want(t, http.StatusOK, "hello")
		p.awaitOutput(t, "no control socket")
		me.start(t, "status").wantExit(t, 1)
	}
}
