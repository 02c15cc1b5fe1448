package e2e

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
)

var built struct {
	once      sync.Once
	dir, path string
	err       error
}

// binaryPath builds hvym for the first test that needs it.
func binaryPath(t *testing.T) string {
	t.Helper()
	built.once.Do(func() {
		if built.dir, built.err = os.MkdirTemp("", "hvym-e2e-"); built.err != nil {
			return
		}
		built.path = filepath.Join(built.dir, "hvym")
		if runtime.GOOS == "windows" {
			built.path += ".exe"
		}
		out, err := exec.Command("go", "build", "-o", built.path, "heavymeta.art/hvym/cmd/hvym").CombinedOutput()
		if err != nil {
			built.err = fmt.Errorf("building hvym: %w\n%s", err, out)
		}
	})
	check(t, built.err)
	return built.path
}

func removeBinary() {
	if built.dir != "" {
		_ = os.RemoveAll(built.dir)
	}
}

// user runs the binary with an HVYM_HOME of their own, and none of the
// settings of whoever runs the tests.
type user struct {
	home  string
	env   []string
	stdin string
}

func newUser(t *testing.T) user { return user{home: t.TempDir()} }

func (u user) withEnv(entries ...string) user {
	u.env = slices.Concat(u.env, entries)
	return u
}

func (u user) saveInHome(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(u.home, name)
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func (u user) withStdin(text string) user {
	u.stdin = text
	return u
}

func (u user) start(t *testing.T, args ...string) *process {
	t.Helper()
	return startProcess(t, u.command(t, args...))
}

func (u user) command(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command(binaryPath(t), args...)
	cmd.Env = slices.Concat(cleanEnv(), u.env, []string{"HVYM_HOME=" + u.home})
	cmd.Stdin = strings.NewReader(u.stdin)
	return cmd
}

// run expects success and returns stdout, trimmed.
func (u user) run(t *testing.T, args ...string) string {
	t.Helper()
	p := u.start(t, args...)
	p.wantExit(t, 0)
	return strings.TrimSpace(p.stdout.String())
}

// newKey makes the user's default key and returns its address.
func (u user) newKey(t *testing.T) string {
	t.Helper()
	u.run(t, "key", "new")
	return u.run(t, "key", "address")
}

// up starts `hvym tunnel up --json`.
func (u user) up(t *testing.T, args ...string) *process {
	t.Helper()
	return u.start(t, append([]string{"tunnel", "up", "--json"}, args...)...)
}

// relayProcess is a running `hvym serve`.
type relayProcess struct {
	*process
	url, address string
}

// serve starts `hvym serve` on a loopback port and waits until it is ready.
func (u user) serve(t *testing.T, port int, args ...string) relayProcess {
	t.Helper()
	p := u.start(t, append([]string{"serve", "--json", "--listen", loopback(port)}, args...)...)
	ready := p.await(t, "ready")
	return relayProcess{p, "http://127.0.0.1:" + portOf(hostOf(t, ready.URL)), ready.Address}
}

func cleanEnv() []string {
	return slices.DeleteFunc(os.Environ(), func(entry string) bool {
		name, _, _ := strings.Cut(strings.ToUpper(entry), "=")
		return strings.HasPrefix(name, "HVYM_") || strings.HasSuffix(name, "_PROXY")
	})
}

// event is a line of --json output.
type event struct{ Event, Service, URL, Address, Reason string }

type process struct {
	cmd            *exec.Cmd
	stdout, stderr transcript
	events         journal[event]
	partial        []byte // stdout after its last newline
	done           chan struct{}
}

func startProcess(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{cmd: cmd, done: make(chan struct{})}
	if cmd.WaitDelay = patience / 4; cmd.Stdout == nil {
		cmd.Stdout, cmd.Stderr = p, &p.stderr
	}
	check(t, cmd.Start())
	go func() {
		_ = cmd.Wait()
		close(p.done)
	}()
	t.Cleanup(func() {
		p.kill(t)
		if t.Failed() {
			t.Logf("%q printed:\n%.3000s", cmd.Args[1:], p.output())
		}
	})
	return p
}

// Write takes the process's stdout.
func (p *process) Write(data []byte) (int, error) {
	p.partial = append(p.partial, data...)
	for {
		line, rest, found := bytes.Cut(p.partial, []byte("\n"))
		if !found {
			return p.stdout.Write(data)
		}
		var e event
		if json.Unmarshal(line, &e) == nil {
			p.events.add(e)
		}
		p.partial = rest
	}
}

func (p *process) output() string { return p.stdout.String() + p.stderr.String() }

func (p *process) await(t *testing.T, name string) event {
	t.Helper()
	return p.events.await(t, "the event "+name, func(e event) bool { return e.Event == name })
}

// online waits for a service to come online once more, and returns its URL.
func (p *process) online(t *testing.T, name string) string {
	t.Helper()
	return p.events.await(t, name+" to come online", func(e event) bool {
		return e.Event == "online" && e.Service == name
	}).URL
}

func (p *process) signal(t *testing.T, sig os.Signal) {
	t.Helper()
	check(t, p.cmd.Process.Signal(sig))
}

func (p *process) kill(t *testing.T) {
	t.Helper()
	select {
	case <-p.done:
		return
	default:
	}
	if err := p.cmd.Process.Kill(); err != nil && !errors.Is(err, os.ErrProcessDone) {
		t.Log(err)
	}
	p.wait(t)
}

// wait returns the exit code.
func (p *process) wait(t *testing.T) int {
	t.Helper()
	receive(t, p.done, "the process to exit")
	return p.cmd.ProcessState.ExitCode()
}

func (p *process) wantExit(t *testing.T, want int) {
	t.Helper()
	if got := p.wait(t); got != want {
		t.Fatalf("%q: exit %d, want %d", p.cmd.Args[1:], got, want)
	}
}

// awaitOutput waits until stdout or stderr has part.
func (p *process) awaitOutput(t *testing.T, part string) {
	t.Helper()
	eventually(t, func() error {
		if !strings.Contains(p.output(), part) {
			return fmt.Errorf("no %q in the output", part)
		}
		return nil
	})
}
