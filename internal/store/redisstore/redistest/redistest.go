// Package redistest runs a real redis-server on loopback for a test. Start at [Start].
package redistest

import (
	"bufio"
	"context"
	"io"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/testing/testneed"
)

const startLimit = 30 * time.Second

// A Server keeps its address and its directory across restarts.
type Server struct {
	Address string // host and port

	t       testing.TB
	program string
	args    []string
	ready   string // in its log
	cmd     *exec.Cmd
}

// Start runs a server until the test ends. It saves nothing unless it is sent
// SAVE. args are further options, in which "PORT" stands for its port.
func Start(t testing.TB, args ...string) *Server {
	t.Helper()
	s := newServer(t)
	host, port, _ := net.SplitHostPort(s.Address)
	s.args = []string{"--bind", host, "--port", port, "--save", "", "--dir", t.TempDir(), "--repl-diskless-sync-delay", "0"}
	for _, arg := range args {
		if arg == "PORT" {
			arg = port
		}
		s.args = append(s.args, arg)
	}
	s.Restart()
	return s
}

func newServer(t testing.TB) *Server {
	t.Helper()
	program := testneed.Program(t, "redis-server", "install the package redis-server")
	return &Server{Address: "127.0.0.1:" + FreePort(t), t: t, program: program, ready: "Ready to accept connections"}
}

// FreePort returns a loopback port on which nothing listens.
func FreePort(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	return port
}

// URL returns the server's redis:// URL.
func (s *Server) URL() string { return "redis://" + s.Address }

// Client returns a client like a relay's, with no password or TLS, that lasts as long as the test.
func (s *Server) Client() *redis.Client {
	client := redisstore.Server{Address: s.Address}.Client()
	s.t.Cleanup(func() { _ = client.Close() })
	return client
}

// Do sends a command as Client's user, and fails the test if it is refused.
func (s *Server) Do(command ...any) any {
	s.t.Helper()
	client := redisstore.Server{Address: s.Address}.Client()
	defer func() { _ = client.Close() }()
	reply, err := client.Do(context.Background(), command...).Result()
	if err != nil {
		s.t.Fatalf("%v: %v", command, err)
	}
	return reply
}

// Process is the running server, for signals.
func (s *Server) Process() *os.Process { return s.cmd.Process }

// Stop kills the server, if it runs.
func (s *Server) Stop() {
	if s.cmd != nil {
		_ = s.cmd.Process.Kill()
		_ = s.cmd.Wait() // reports the kill
		s.cmd = nil
	}
}

// Restart stops the server if need be, and starts it: empty, or as of the last SAVE.
func (s *Server) Restart() {
	s.t.Helper()
	s.Stop()
	cmd := exec.Command(s.program, s.args...) //nolint:gosec // the test's own options
	output, err := cmd.StdoutPipe()
	if err == nil {
		cmd.Stderr = cmd.Stdout
		err = cmd.Start()
	}
	if err != nil {
		s.t.Fatal(err)
	}
	s.cmd = cmd
	s.t.Cleanup(s.Stop)
	defer time.AfterFunc(startLimit, func() { _ = cmd.Process.Kill() }).Stop()
	var log []string
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if log = append(log, lines.Text()); strings.Contains(lines.Text(), s.ready) {
			go func() { _, _ = io.Copy(io.Discard, output) }()
			return
		}
	}
	s.t.Fatalf("redis-server did not start:\n%s", strings.Join(log, "\n"))
}
