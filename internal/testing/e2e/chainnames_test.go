//go:build !race

package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/stellar/soroban/sorobantest"
)

// namespace is the real contract behind a stand-in RPC server.
type namespace struct {
	*sorobantest.Server
	flags []string
}

func startNamespace(t *testing.T) namespace {
	t.Helper()
	s := sorobantest.Start(t, identity.GenerateKey().Address())
	return namespace{s, []string{"--soroban-rpc", s.URL, "--soroban-network", s.Passphrase, "--namespace-contract", s.Namespace}}
}

func (n namespace) fundedUser(t *testing.T) (user, string) {
	t.Helper()
	u := newUser(t)
	text := u.newKey(t)
	address, err := identity.ParseAddress(text)
	check(t, err)
	n.Fund(address)
	return u, text
}

// name returns the arguments of a name command on this contract.
func (n namespace) name(args ...string) []string {
	if args[0] != "resolve" && args[0] != "list" {
		args = append(args, "--yes")
	}
	return slices.Concat([]string{"name"}, args, n.flags)
}

func TestVisitorFollowsANameOnChain(t *testing.T) {
	t.Parallel()
	chain, port := startNamespace(t), reservePorts(t, 1)
	first, firstAddress := chain.fundedUser(t)
	second, secondAddress := chain.fundedUser(t)
	r := newUser(t).serve(t, port, append([]string{"--name-refresh", "1s"}, chain.flags...)...)
	site, visitor := fmt.Sprintf("http://mynode.localhost:%d", port), newVisitor(t)
	awaitBody := func(want string) {
		t.Helper()
		eventually(t, func() error {
			if got := visitor.get(t, site); got.body != want {
				return fmt.Errorf("%d %.100q, want %q", got.status, got.body, want)
			}
			return nil
		})
	}
	up := []string{"--relay", r.url, "--name", "mynode", "--port"}
	visitor.get(t, site).wantStatus(t, http.StatusNotFound)
	first.fails(t, slices.Concat([]string{"tunnel", "up"}, up, []string{serveHTTP(t, say("early"))}), "--namespace-contract "+chain.Namespace)
	first.fails(t, []string{"name", "list", "--relay", r.url}, "names are on chain")

	first.run(t, chain.name("claim", "mynode")...)
	visitor.get(t, first.up(t, append(up, serveHTTP(t, say("first")))...).online(t, defaultService)).want(t, http.StatusOK, "first")
	visitor.get(t, site).want(t, http.StatusOK, "first")
	get(t, strings.Replace(site, "mynode", "myn0de", 1)).wantStatus(t, http.StatusNotFound)
	wantText(t, second.run(t, "name", "resolve", "mynode", "--relay", r.url), firstAddress)

	second.up(t, "--relay", r.url, "--port", serveHTTP(t, say("second"))).online(t, defaultService)
	first.run(t, chain.name("transfer", "mynode", secondAddress)...)
	awaitBody("second")
	second.run(t, chain.name("claim", "mynode", "--target", firstAddress)...)
	awaitBody("first")
	login := []string{"auth", "login", "mynode@localhost", "--host", signinHost(r)}
	second.run(t, login...) // the owner, not the target
	first.fails(t, login, "belongs to another key")

	chain.SetDown(true)
	get(t, strings.Replace(site, "mynode", "unseen", 1)).wantStatus(t, http.StatusServiceUnavailable)
	r.awaitOutput(t, "cannot read names on chain")
	asked := chain.Calls("getLedgerEntries")
	eventually(t, func() error {
		if visitor.get(t, site).want(t, http.StatusOK, "first"); chain.Calls("getLedgerEntries") == asked {
			return errors.New("no refresh was tried")
		}
		return nil
	})
	first.fails(t, login, "503")
	chain.SetDown(false)

	second.run(t, chain.name("release", "mynode")...)
	visitor.awaitStatus(t, site, http.StatusNotFound)
}

func TestNameCommandsOnChain(t *testing.T) {
	t.Parallel()
	chain := startNamespace(t)
	first, firstAddress := chain.fundedUser(t)
	second, secondAddress := chain.fundedUser(t)
	first.fails(t, chain.name("claim", "www"), "reserved")
	first.fails(t, chain.name("release", "mynode"), "nobody has claimed")
	first.run(t, chain.name("claim", "mynode", "--target", secondAddress)...)
	first.run(t, chain.name("claim", "another")...)
	wantText(t, newUser(t).run(t, chain.name("resolve", "mynode")...), secondAddress) // without a key

	sent := chain.Calls("sendTransaction")
	second.fails(t, chain.name("claim", "mynode"), "taken by "+firstAddress)
	second.fails(t, chain.name("claim", "my-n0de"), "looks like mynode")
	second.fails(t, chain.name("transfer", "mynode", secondAddress), "only its owner")
	second.fails(t, chain.name("resolve", "myn0de"), "nobody has claimed")
	if chain.Calls("sendTransaction") != sent {
		t.Error("a refused change was sent")
	}

	first.run(t, chain.name("transfer", "another", secondAddress)...)
	second.run(t, chain.name("claim", "third")...)
	if got := strings.Fields(second.run(t, chain.name("list")...)); !slices.Equal(got, []string{"NAME", "TARGET", "another", secondAddress, "third", secondAddress}) {
		t.Errorf("listed %q", got)
	}
}

func TestArchivedNameStaysItsOwners(t *testing.T) {
	t.Parallel()
	chain, port := startNamespace(t), reservePorts(t, 1)
	owner, _ := chain.fundedUser(t)
	other, otherAddress := chain.fundedUser(t)
	owner.run(t, chain.name("claim", "mynode")...)
	chain.Advance(sorobantest.Rent + time.Hour)

	r := newUser(t).serve(t, port, chain.flags...)
	up := owner.up(t, "--relay", r.url, "--name", "mynode", "--port", serveHTTP(t, say("hello")))
	get(t, up.await(t, "named").URL).want(t, http.StatusOK, "hello")
	other.fails(t, chain.name("claim", "mynode"), "taken")
	wantText(t, owner.run(t, chain.name("list")...), "mynode")
	owner.run(t, chain.name("claim", "mynode", "--target", otherAddress)...)
	wantText(t, other.run(t, chain.name("resolve", "mynode")...), otherAddress)
}
