//go:build linux && !race

package e2e

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/tunnel/relay"
)

func (u user) save(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(u.home, name)
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// contents maps each file in the home that is not empty to its text.
func (u user) contents(t *testing.T) map[string]string {
	t.Helper()
	files := map[string]string{}
	check(t, filepath.WalkDir(u.home, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		text, err := os.ReadFile(path)
		if len(text) > 0 {
			files[path] = string(text)
		}
		return err
	}))
	return files
}

// wantFault expects cmd to fail, to name the cause, and to leave the home as it was.
func (u user) wantFault(t *testing.T, cmd *exec.Cmd, cause string) {
	t.Helper()
	before := u.contents(t)
	p := startProcess(t, cmd)
	p.wantExit(t, 1)
	wantText(t, p.output(), cause)
	if !maps.Equal(before, u.contents(t)) {
		t.Errorf("%q changed the home", cmd.Args[1:])
	}
}

// writers fills the home, and returns commands that would each write in it.
func (u user) writers(t *testing.T) [][]string {
	t.Helper()
	me := u.newKey(t)
	u.save(t, "config.toml", "version = 1\n")
	plain, out := u.save(t, "plain", "hello"), filepath.Join(u.home, "out")
	return [][]string{
		{"key", "new", "second"},
		{"config", "set", "key", "second"},
		{"encrypt", "--to", me, "-o", out, plain},
		{"decrypt", "--from", me, "-o", out, u.save(t, "sealed", u.run(t, "encrypt", "--to", me, plain))},
		{"token", "mint", "--type", "data", "--aud", me, "-o", out, plain},
		{"serve", "--key", "default", "--listen", loopback(0)},
	}
}

// withRoomFor lets cmd write files of so many blocks of 512 bytes.
func withRoomFor(blocks int, cmd *exec.Cmd) *exec.Cmd {
	cmd.Path = "/bin/sh"
	cmd.Args = append([]string{"sh", "-c", fmt.Sprintf(`ulimit -f %d && exec "$0" "$@"`, blocks)}, cmd.Args...)
	return cmd
}

func TestFaultFullDisk(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	for _, args := range u.writers(t) {
		u.wantFault(t, withRoomFor(0, u.command(t, args...)), "file too large")
	}
	// Half of a new store fits, and must not stop the next start.
	u.wantFault(t, withRoomFor(16, u.command(t, "serve", "--key", "default", "--listen", loopback(0))), "file too large")
	u.serve(t, 0)
}

func TestFaultReadOnlyHome(t *testing.T) {
	t.Parallel()
	const nobody = 65534
	u, isRoot := newUser(t), os.Geteuid() == 0
	writers := u.writers(t)
	check(t, filepath.WalkDir(u.home, func(path string, _ fs.DirEntry, err error) error {
		if isRoot {
			err = errors.Join(err, os.Chown(path, nobody, nobody))
		}
		t.Cleanup(func() { _ = os.Chmod(path, 0o700) })
		return errors.Join(err, os.Chmod(path, 0o500))
	}))
	if isRoot { // whom no mode stops, so another user must reach the home and the binary
		for _, path := range []string{filepath.Dir(u.home), filepath.Dir(binaryPath(t)), binaryPath(t)} {
			check(t, os.Chmod(path, 0o755))
		}
	}
	command := func(args ...string) *exec.Cmd {
		cmd := u.command(t, args...)
		if cmd.Dir = "/"; isRoot {
			cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
		}
		return cmd
	}
	startProcess(t, command("key", "address")).wantExit(t, 0)
	for _, args := range append(writers, []string{"key", "rm", "default", "--yes"}) {
		u.wantFault(t, command(args...), "permission denied")
	}
}

func TestFaultDamagedStore(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.serve(t, 0).kill(t)
	whole := u.contents(t)[filepath.Join(u.home, "relay.db")]
	for _, damaged := range []string{whole[:100], whole[:len(whole)/4], strings.Repeat("x", len(whole))} {
		u.save(t, "relay.db", damaged)
		u.wantFault(t, u.command(t, "serve", "--listen", loopback(0)), "damaged")
	}
}

func TestFaultUnwritableStdout(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	me := u.newKey(t)
	full, err := os.OpenFile("/dev/full", os.O_WRONLY, 0)
	check(t, err)
	reader, unread, err := os.Pipe()
	check(t, errors.Join(err, reader.Close()))
	t.Cleanup(func() { _, _ = full.Close(), unread.Close() })
	for _, stdout := range []*os.File{full, unread} {
		for _, args := range [][]string{
			{"key", "export", "default"},
			{"token", "mint", "--aud", me},
			{"serve", "--json", "--listen", loopback(0)},
		} {
			var stderr transcript
			cmd := u.command(t, args...)
			cmd.Stdout, cmd.Stderr = stdout, &stderr
			startProcess(t, cmd).wantExit(t, 1)
			wantText(t, stderr.String(), "cannot write the output")
		}
	}
}

func TestFaultInputOverItsLimit(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	me := u.newKey(t)
	u.withStdin(fmt.Sprintf("%-65536s", u.run(t, "key", "export", "default"))).run(t, "key", "import", "padded")
	u.withStdin(strings.Repeat("a", 24452)).run(t, "token", "mint", "--type", "secret", "--aud", me)

	sparse := u.save(t, "sparse", "")
	check(t, os.Truncate(sparse, 8<<30))
	for command, limit := range map[string]string{
		"key import huge":                      "64 KiB",
		"token verify":                         "64 KiB",
		"token mint --type secret --aud " + me: "24452 bytes",
		"token mint --type data --aud " + me:   "256 MiB",
		"encrypt --to " + me:                   "256 MiB",
		"decrypt --from " + me:                 "256 MiB",
	} {
		p := u.start(t, append(strings.Fields(command), sparse)...)
		p.wantExit(t, 1)
		wantText(t, p.output(), limit)
	}
}

func TestFaultConfigCannotOutgrowItsLimit(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.save(t, "config.toml", strings.Repeat("#", 1<<20-1)+"\n")
	u.run(t, "config", "list")
	u.wantFault(t, u.command(t, "config", "set", "key", "second"), "1 MiB")
}

func TestFaultConfigHidesAnAPIKey(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	const rpc = "https://me:sesame@localhost/sesame?key=sesame"
	for _, args := range [][]string{{"set", "soroban-rpc", rpc}, {"set", "--json", "soroban-rpc", rpc}, {"list"}, {"list", "--json"}} {
		p := u.start(t, append([]string{"config"}, args...)...)
		p.wantExit(t, 0)
		if wantText(t, p.output(), "https://localhost/"); strings.Contains(p.output(), "sesame") {
			t.Errorf("%q shows the API key", args)
		}
	}
	wantText(t, u.contents(t)[filepath.Join(u.home, "config.toml")], rpc)
}

func TestFaultSlowHTTP2Headers(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{Limits: relay.Limits{HeaderTimeout: time.Second}})
	prompt := dial(t, "http://localhost:"+portOf(r.addr))
	prompt.ask(t, "GET /health HTTP/1.1")
	prompt.reply(t).wantStatus(t, 200)

	slow, err := net.Dial("tcp", r.addr)
	check(t, err)
	t.Cleanup(func() { _ = slow.Close() })
	const (
		preface           = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
		settings          = "\x00\x00\x00\x04\x00\x00\x00\x00\x00"
		unfinishedHeaders = "\x00\x00\x01\x01\x00\x00\x00\x00\x01\x82"
	)
	send(t, slow, preface+settings+unfinishedHeaders)
	check(t, slow.SetReadDeadline(time.Now().Add(patience)))
	if _, err := io.Copy(io.Discard, slow); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal("the connection outlived the header timeout")
	}
	// This connection is older still, and has sent a request.
	prompt.ask(t, "GET /health HTTP/1.1")
	prompt.reply(t).wantStatus(t, 200)
}
