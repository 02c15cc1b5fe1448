//go:build !race

package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/stellar/chainregistry"
	"heavymeta.art/hvym/internal/stellar/soroban"
	"heavymeta.art/hvym/internal/stellar/soroban/sorobantest"
)

// chainRegistry is the real contract behind a stand-in RPC server.
type chainRegistry struct {
	*sorobantest.Server
	admin identity.Key
}

func startRegistry(t *testing.T) chainRegistry {
	t.Helper()
	admin := identity.GenerateKey()
	s := sorobantest.Start(t, admin.Address())
	s.Fund(admin.Address())
	return chainRegistry{s, admin}
}

// with adds the flags that name the registry.
func (c chainRegistry) with(args ...string) []string {
	return slices.Concat(args, []string{"--soroban-rpc", c.URL, "--soroban-network", c.Passphrase, "--registry-contract", c.Registry})
}

// call makes a call whose first argument is an address.
func (c chainRegistry) call(t *testing.T, signer identity.Key, function string, address identity.Address, texts ...string) {
	t.Helper()
	rpc, err := soroban.New(c.URL, c.Passphrase)
	check(t, err)
	contract, err := soroban.ParseContract(c.Registry)
	check(t, err)
	args := []xdr.ScVal{soroban.Address(address)}
	for _, text := range texts {
		args = append(args, soroban.String(text))
	}
	prepared, err := rpc.Prepare(t.Context(), signer.Address(), contract, function, args...)
	check(t, err)
	_, err = rpc.Submit(t.Context(), prepared, signer)
	check(t, err)
}

const sentHeartbeat = "sent a heartbeat"

// A listedRelay is admitted, funded and registered.
type listedRelay struct {
	relayProcess
	operator user
	port     int
}

func (c chainRegistry) startRelay(t *testing.T) *listedRelay {
	t.Helper()
	r := &listedRelay{operator: newUser(t)}
	r.operator.run(t, "key", "new", "relay")
	address, err := identity.ParseAddress(r.operator.run(t, "key", "address", "relay"))
	check(t, err)
	c.Fund(address)
	c.call(t, c.admin, "admit", address)
	r.restart(t, c, reservePorts(t, 1))
	return r
}

func (r *listedRelay) restart(t *testing.T, c chainRegistry, port int) {
	t.Helper()
	if r.process != nil {
		r.kill(t)
	}
	r.port = port
	r.relayProcess = r.operator.serve(t, port, c.with("--advertise", "ws://"+loopback(port), "--region", "eu")...)
	r.awaitOutput(t, sentHeartbeat)
}

// wantOnline waits for a tunnel to come online, at this relay.
func (r *listedRelay) wantOnline(t *testing.T, tunnel *process) {
	t.Helper()
	site := tunnel.online(t, defaultService)
	if portOf(hostOf(t, site)) != portOf(r.url) {
		t.Fatalf("online at %s, not at the relay %s", site, r.url)
	}
	get(t, site).want(t, http.StatusOK, "hello")
}

func TestClientFollowsFailoversOnChain(t *testing.T) {
	t.Parallel()
	chain, dev, target := startRegistry(t), newUser(t), serveHTTP(t, say("hello"))
	first, second, third := chain.startRelay(t), chain.startRelay(t), chain.startRelay(t)
	tunnel := dev.up(t, chain.with("--relay", first.address, "--port", target)...)
	first.wantOnline(t, tunnel)
	token := dev.run(t, "token", "mint", "--aud", first.address, "--service", defaultService)
	withToken := chain.with("tunnel", "up", "--relay", first.address, "--port", target, "--token", "-")

	failover := chain.with("relay", "failover", first.address, "--yes")
	second.operator.fails(t, failover, "has not failed", "stale_after")
	first.kill(t)
	chain.Advance(sorobantest.StaleAfter + time.Minute)
	second.operator.fails(t, failover, "no recent heartbeat")
	second.restart(t, chain, second.port)
	wantText(t, second.operator.run(t, append(failover, "--json")...), `"successor":"`+second.address)
	second.wantOnline(t, tunnel)
	tunnel.awaitOutput(t, second.address+" has taken over")
	dev.withStdin(token).fails(t, withToken, "the token is for "+first.address)
	dev.fails(t, chain.with("relay", "list", "--relay", first.address, "--relay-address", first.address), "only "+first.address)

	second.kill(t)
	chain.Advance(sorobantest.StaleAfter + time.Minute)
	third.restart(t, chain, third.port)
	third.operator.run(t, chain.with("relay", "failover", second.address, "--yes")...)
	third.wantOnline(t, tunnel)

	first.restart(t, chain, reservePorts(t, 1))
	wantText(t, dev.run(t, chain.with("relay", "list", "--relay", first.address)...), first.address)
	first.wantOnline(t, dev.withStdin(token).start(t, append(withToken, "--json")...))

	check(t, filepath.WalkDir(dev.home, func(path string, _ os.DirEntry, err error) error {
		if text, _ := os.ReadFile(path); strings.Contains(string(text), first.address) || strings.Contains(string(text), second.address) {
			t.Errorf("%s pins a relay", path)
		}
		return err
	}))
}

func TestClientKeepsTheRegistrysLastAnswer(t *testing.T) {
	t.Parallel()
	chain, dev := startRegistry(t), newUser(t)
	r := chain.startRelay(t)
	tunnel := dev.up(t, chain.with("--relay", r.address, "--port", serveHTTP(t, say("hello")))...)
	r.wantOnline(t, tunnel)

	chain.SetDown(true)
	r.kill(t)
	r.operator.serve(t, r.port, chain.with()...).awaitOutput(t, "no heartbeat reached the registry")
	r.wantOnline(t, tunnel)
	dev.fails(t, chain.with("relay", "list", "--relay", r.address), "no answer from the registry")
}

func TestClientChecksWhatTheRegistryLists(t *testing.T) {
	t.Parallel()
	chain, dev, listed := startRegistry(t), newUser(t), identity.GenerateKey()
	other, address := newUser(t).serve(t, reservePorts(t, 1)), listed.Address()
	up := []string{"tunnel", "up", "--relay", address.String(), "--port", serveHTTP(t, say("hello"))}
	dev.start(t, up...).wantExit(t, 2)
	dev.fails(t, chain.with(up...), "not in the registry")
	dev.fails(t, append(chain.with(up...), "--registry-contract", chain.Namespace), "there is no registry")

	chain.Fund(address)
	chain.call(t, chain.admin, "admit", address)
	chain.call(t, listed, "register_server", address, "", other.url)
	dev.fails(t, chain.with(up...), "its address is "+other.address, "the registry lists")
	rpc, err := soroban.New(chain.URL, chain.Passphrase)
	check(t, err)
	contract, err := soroban.ParseContract(chain.Registry)
	check(t, err)
	distant := chainregistry.Locator{Registry: &chainregistry.Registry{Client: rpc, Contract: contract}}
	_, _, err = distant.Locate(t.Context(), address)
	wantText(t, fmt.Sprint(err), "which is this machine")
	chain.call(t, listed, "register_server", address, "", "ftp://localhost")
	dev.fails(t, chain.with(up...), "starts with wss://")
}

func TestRelaySaysWhyItIsNotRegistered(t *testing.T) {
	t.Parallel()
	chain, operator, port := startRegistry(t), newUser(t), reservePorts(t, 1)
	r := operator.serve(t, port, chain.with("--heartbeat-interval", "1s")...)
	address, err := identity.ParseAddress(r.address)
	check(t, err)
	r.awaitOutput(t, "send XLM to "+r.address)
	chain.Fund(address)
	r.awaitOutput(t, "call admit for "+r.address)
	sent := chain.Calls("sendTransaction")
	chain.call(t, chain.admin, "admit", address)
	eventually(t, func() error {
		if n := chain.Calls("sendTransaction") - sent; n < 4 {
			return fmt.Errorf("%d transactions, want the admission, a registration and two heartbeats", n)
		}
		return nil
	})
	wantText(t, operator.run(t, chain.with("relay", "status", "--key", "relay", "--relay", r.address)...), r.address)
}

func TestRelayKeepsToItsFeeLimit(t *testing.T) {
	t.Parallel()
	chain := startRegistry(t)
	r := chain.startRelay(t)
	wantText(t, r.output(), "10m0s") // a third of stale_after
	r.kill(t)
	sent := chain.Calls("sendTransaction")
	r.operator.serve(t, r.port, chain.with("--max-fee", "0.00001")...).awaitOutput(t, "raise --max-fee")
	if n := chain.Calls("sendTransaction") - sent; n != 0 {
		t.Errorf("sent %d transactions above the limit", n)
	}
}
