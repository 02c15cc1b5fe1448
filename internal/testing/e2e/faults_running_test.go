//go:build linux && !race

package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// setRoom makes the process's writes fail beyond so many bytes of any file.
func (p *process) setRoom(t *testing.T, bytes uint64) {
	t.Helper()
	check(t, unix.Prlimit(p.cmd.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: bytes, Max: unix.RLIM_INFINITY}, nil))
}

func TestFaultDiskFillsUnderARunningRelay(t *testing.T) {
	t.Parallel()
	operator, dev, port := newUser(t), newUser(t), reservePorts(t, 2)
	r, target := operator.serve(t, port, "--tcp-ports", fmt.Sprint(port+1)), serveHTTP(t, say("hello"))
	dev = dev.withEnv("HVYM_RELAY=" + r.url)
	address, site := dev.newKey(t), "http://before.localhost:"+portOf(r.url)
	dev.run(t, "name", "claim", "before")

	r.setRoom(t, 0)
	dev.up(t, "--port", target).online(t, defaultService)
	get(t, site).want(t, http.StatusOK, "hello")
	dev.fails(t, []string{"name", "claim", "during"}, "store is unavailable")
	dev.fails(t, []string{"name", "release", "before"}, "store is unavailable")
	operator.fails(t, []string{"relay", "ban", address, "--key", "relay", "--relay", r.url}, "store is unavailable")
	r.awaitOutput(t, "file too large")
	raw := dev.up(t, "--expose", "db=tcp://"+target)
	raw.awaitOutput(t, "store is unavailable")
	r.awaitOutput(t, "cannot save a TCP port")
	get(t, site).want(t, http.StatusOK, "hello")

	r.setRoom(t, unix.RLIM_INFINITY)
	raw.online(t, "db")
	dev.run(t, "name", "claim", "after")
	r.signal(t, syscall.SIGTERM)
	r.wantExit(t, 0)
	operator.serve(t, port)
	names := dev.run(t, "name", "list")
	if wantText(t, names, "before", "after"); strings.Contains(names, "during") {
		t.Errorf("a refused claim was stored: %s", names)
	}
}

// Go opens /dev/null in place of a closed stdout, just as a parent that wants no output does.
func TestFaultClosedStdoutLosesNoKey(t *testing.T) {
	t.Parallel()
	for _, redirect := range []string{">&-", ">/dev/null", "1<>/dev/null"} {
		u := newUser(t)
		cmd := u.command(t, "key", "new")
		cmd.Path, cmd.Args = "/bin/sh", append([]string{"sh", "-c", `exec "$0" "$@" ` + redirect}, cmd.Args...)
		startProcess(t, cmd).wantExit(t, 0)
		u.run(t, "token", "mint", "--aud", u.run(t, "key", "address"))
	}
}

func TestFaultAPortThatCannotBeSavedLeavesOtherServicesOnline(t *testing.T) {
	t.Parallel()
	port, target := reservePorts(t, 2), serveHTTP(t, say("hello"))
	r := newUser(t).serve(t, port, "--tcp-ports", fmt.Sprint(port+1))
	r.setRoom(t, 0)
	up := newUser(t).up(t, "--relay", r.url, "--expose", "db=tcp://"+target, "--expose", "web="+target)
	get(t, up.online(t, "web")).want(t, http.StatusOK, "hello")
	eventually(t, func() error {
		if strings.Count(r.output(), "cannot save a TCP port") < 2 {
			return fmt.Errorf("the client has not asked again: %s", r.output())
		}
		return nil
	})
	r.setRoom(t, unix.RLIM_INFINITY)
	up.online(t, "db")
	if out := up.output(); strings.Count(out, "store is unavailable") != 1 || strings.Contains(out, `"offline"`) || strings.Contains(out, `"retrying"`) {
		t.Errorf("want one warning and one link, got %s", out)
	}
}
