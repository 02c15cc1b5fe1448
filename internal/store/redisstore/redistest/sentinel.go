package redistest

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Master is the name by which a Sentinel knows its server.
const Master = "main"

// StartReplica runs a replica of s, and waits until it has caught up.
func (s *Server) StartReplica(args ...string) *Server {
	s.t.Helper()
	host, port, _ := net.SplitHostPort(s.Address)
	replica := Start(s.t, append([]string{"--replicaof", host, port}, args...)...)
	s.await("its replica", func() bool { return strings.Contains(fmt.Sprint(s.Do("info", "replication")), "state=online") })
	return replica
}

// StartSentinel runs `redis-server --sentinel`, which alone decides that master
// is down, after 2 s. lines are added to its configuration.
func StartSentinel(t testing.TB, master *Server, lines ...string) *Server {
	t.Helper()
	s, dir := newServer(t), t.TempDir()
	file := filepath.Join(dir, "sentinel.conf")
	config := append([]string{
		"bind " + strings.Replace(s.Address, ":", "\nport ", 1),
		fmt.Sprintf("dir %q", dir),
		"sentinel monitor " + Master + " " + strings.Replace(master.Address, ":", " ", 1) + " 1",
		"sentinel down-after-milliseconds " + Master + " 2000",
		"sentinel failover-timeout " + Master + " 3000",
	}, lines...)
	text := strings.ReplaceAll(strings.Join(config, "\n"), "PORT", s.Address[strings.LastIndex(s.Address, ":")+1:])
	if err := os.WriteFile(file, []byte(text+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	s.args, s.ready = []string{file, "--sentinel"}, "+monitor"
	s.Restart()
	return s
}

func (s *Server) await(what string, holds func() bool) {
	s.t.Helper()
	for deadline := time.Now().Add(startLimit); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.t.Fatalf("redis-server waited in vain for %s", what)
		}
	}
}
