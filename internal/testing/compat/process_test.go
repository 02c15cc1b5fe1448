package compat

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// patience bounds every wait. Only a failing test uses it up.
const patience = time.Minute

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually repeats attempt until it succeeds, for changes that no event announces.
func eventually(t *testing.T, attempt func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for err := attempt(); err != nil; err = attempt() {
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// A user runs one binary in a home folder, with none of the settings of whoever runs the tests.
type user struct {
	binary binary
	home   string
	env    []string
	stdin  string
}

func newUser(t *testing.T, b binary) user { return user{binary: b, home: t.TempDir()} }

// using returns the same user, with the same files, on another binary.
func (u user) using(b binary) user {
	u.binary = b
	return u
}

func (u user) withEnv(entries ...string) user {
	u.env = slices.Concat(u.env, entries)
	return u
}

func (u user) withStdin(text string) user {
	u.stdin = text
	return u
}

// write puts a file in the user's home, and returns its path.
func (u user) write(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(u.home, name)
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func (u user) command(ctx context.Context, args []string) *exec.Cmd {
	inherited := slices.DeleteFunc(os.Environ(), func(entry string) bool {
		name, _, _ := strings.Cut(strings.ToUpper(entry), "=")
		return strings.HasPrefix(name, "HVYM_") || strings.HasPrefix(name, "TUNNLER_") || strings.HasSuffix(name, "_PROXY")
	})
	cmd := exec.CommandContext(ctx, u.binary.path(), args...)
	cmd.Dir, cmd.Env = u.home, slices.Concat(inherited, []string{"HVYM_HOME=" + u.home}, u.env)
	cmd.Stdin = strings.NewReader(u.stdin)
	return cmd
}

type result struct {
	code           int
	stdout, stderr string
}

// try runs a command to its end.
func (u user) try(t *testing.T, args ...string) result {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var stdout, stderr strings.Builder
	cmd := u.command(ctx, args)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil || !cmd.ProcessState.Exited() {
		t.Fatalf("%s hvym %q: %v\n%s", u.binary.name, args, err, &stderr)
	}
	return result{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

// exits expects an exit code, and returns stdout without its last newline.
func (u user) exits(t *testing.T, code int, args ...string) string {
	t.Helper()
	r := u.try(t, args...)
	if r.code != code {
		t.Fatalf("%s hvym %q: exit code %d, want %d\n%s", u.binary.name, args, r.code, code, r.stderr)
	}
	return strings.TrimSuffix(r.stdout, "\n")
}

// run expects success.
func (u user) run(t *testing.T, args ...string) string {
	t.Helper()
	return u.exits(t, 0, args...)
}

// json expects success under --json.
func (u user) json(t *testing.T, args ...string) document {
	t.Helper()
	return parseDocument(t, u.run(t, slices.Concat(args, []string{"--json"})...))
}

// A process is a long-running command that prints an event on each line.
type process struct {
	cmd    *exec.Cmd
	stdout lockedBuffer
	done   chan struct{}
}

// start runs a command under --json until the test ends.
func (u user) start(t *testing.T, args ...string) *process {
	t.Helper()
	var stderr bytes.Buffer
	p := &process{cmd: u.command(t.Context(), slices.Concat(args, []string{"--json"})), done: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr = &p.stdout, &stderr
	check(t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait() // wantExit reads the outcome
		close(p.done)
	}()
	t.Cleanup(func() {
		<-p.done
		if t.Failed() {
			t.Logf("%s hvym %q printed:\n%.2000s%.2000s", u.binary.name, args, p.stdout.String(), &stderr)
		}
	})
	return p
}

// await returns the first event of a kind. service is "" for an event that has none.
func (p *process) await(t *testing.T, kind, service string) (event document) {
	t.Helper()
	eventually(t, func() error {
		ended := p.ended() // before the output is read, or a last event could be missed
		for line := range strings.Lines(p.stdout.String()) {
			event = nil
			if json.Unmarshal([]byte(line), &event) == nil && event.text("event") == kind && event.text("service") == service {
				return nil
			}
		}
		err := fmt.Errorf("%q printed no event %s %s", p.cmd.Args[1:], kind, service)
		if ended {
			t.Fatal(err)
		}
		return err
	})
	return event
}

// online waits for a service, and returns its URL.
func (p *process) online(t *testing.T, service string) string {
	t.Helper()
	return p.await(t, "online", service).text("url")
}

func (p *process) ended() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

func (p *process) wait(t *testing.T) int {
	t.Helper()
	select {
	case <-p.done:
	case <-time.After(patience):
		t.Fatalf("%q has not ended", p.cmd.Args[1:])
	}
	return p.cmd.ProcessState.ExitCode()
}

func (p *process) wantExit(t *testing.T, want int) {
	t.Helper()
	if got := p.wait(t); got != want {
		t.Fatalf("%q: exit code %d, want %d", p.cmd.Args[1:], got, want)
	}
}

// stop interrupts the process and expects a clean end. Where there is no such signal, it kills it.
func (p *process) stop(t *testing.T) {
	t.Helper()
	if err := p.cmd.Process.Signal(os.Interrupt); err != nil && !errors.Is(err, os.ErrProcessDone) {
		check(t, p.cmd.Process.Kill())
		p.wait(t)
		return
	}
	p.wantExit(t, 0)
}

type lockedBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *lockedBuffer) Write(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(data)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}

// A relay is a running `hvym serve`.
type relay struct {
	*process
	operator      user
	host, address string // where it listens; its key's address
}

// serve starts a relay at a loopback host and port, and waits until it is ready.
func (u user) serve(t *testing.T, host string, args ...string) relay {
	t.Helper()
	p := u.start(t, slices.Concat([]string{"serve", "--listen", host}, args)...)
	ready := p.await(t, "ready", "")
	return relay{p, u, "127.0.0.1:" + parseURL(t, ready.text("url")).Port(), ready.text("address")}
}

// flag points a command at the relay.
func (r relay) flag() string { return "--relay=ws://" + r.host }

// manage runs an operator's command on the given binary, with the relay's own key.
func (r relay) manage(t *testing.T, b binary, args ...string) document {
	t.Helper()
	return r.operator.using(b).json(t, slices.Concat(args, []string{"--key", "relay", r.flag()})...)
}

// up starts `hvym tunnel up`.
func (u user) up(t *testing.T, r relay, args ...string) *process {
	t.Helper()
	return u.start(t, slices.Concat([]string{"tunnel", "up", r.flag()}, args)...)
}
