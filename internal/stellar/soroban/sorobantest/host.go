package sorobantest

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"testing"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/testing/testneed"
)

// A host is a running contract-host. contracts/host/src/main.rs describes its messages.
type host struct {
	Namespace string `json:"namespace"`
	Registry  string `json:"registry"`

	requests *json.Encoder
	replies  *json.Decoder
}

type hostRequest struct {
	Invoke   string `json:"invoke,omitempty"`
	Advance  int64  `json:"advance,omitempty"`
	Simulate bool   `json:"simulate"`
}

type hostReply struct {
	Ledger  uint32      `json:"ledger"`
	Time    int64       `json:"time"`
	Entries []hostEntry `json:"entries"`
	Auth    []hostAuth  `json:"auth"`
	Result  string      `json:"result"`
	Error   string      `json:"error"`
}

type hostEntry struct {
	Key       string `json:"key"`
	Data      string `json:"data"`
	LiveUntil uint32 `json:"live_until"`
}

type hostAuth struct {
	Address    string `json:"address"`
	Invocation string `json:"invocation"`
}

func findHost(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("HVYM_TEST_CONTRACT_HOST"); path != "" {
		return path
	}
	_, thisFile, _, _ := runtime.Caller(0)
	path, err := exec.LookPath(filepath.Join(thisFile, "../../../../../contracts/target/debug/contract-host"))
	if err != nil {
		testneed.Missing(t, "contract-host", "run `cargo build` in contracts/, or set HVYM_TEST_CONTRACT_HOST to its path")
	}
	return path
}

func startHost(t testing.TB, admin identity.Address) *host {
	t.Helper()
	cmd := exec.Command(findHost(t), admin.String(), strconv.Itoa(int(StaleAfter.Seconds()))) //nolint:gosec,noctx // the tester's own program, ended below
	cmd.Stderr = os.Stderr
	stdin, err := cmd.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatalf("starting contract-host: %v", err)
	}
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	h := &host{requests: json.NewEncoder(stdin), replies: json.NewDecoder(stdout)}
	if err := h.replies.Decode(h); err != nil {
		t.Fatalf("reading contract-host's greeting: %v", err)
	}
	return h
}

func (h *host) ask(request hostRequest) (reply hostReply, err error) {
	if err = h.requests.Encode(request); err == nil {
		err = h.replies.Decode(&reply)
	}
	if err != nil {
		return reply, fmt.Errorf("contract-host: %w", err)
	}
	return reply, nil
}
