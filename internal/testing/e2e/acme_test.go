//go:build !race

package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// frontWithoutTLS lets a client reach a relay whose name the system cannot resolve.
func frontWithoutTLS(t *testing.T, port int, roots *x509.CertPool) string {
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "https", Host: loopback(port)})
	proxy.Transport = &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots, ServerName: "relay.test"}, DisableKeepAlives: true}
	server := httptest.NewServer(proxy)
	t.Cleanup(server.Close)
	return server.URL
}

func TestACMEOnDemand(t *testing.T) {
	port, plain, operator := sparePort(t), sparePort(t), newUser(t)
	flags, roots := startPebble(t, plain, 0, t.TempDir())
	flags = append(flags, "--http-listen", loopback(plain), "--acme-budget=2", "--acme-budget-per-key=1")
	relay, front := operator.serve(t, port, flags...), frontWithoutTLS(t, port, roots)
	relay.awaitOutput(t, "a certificate was issued")
	var owners [3]user
	for i := range owners {
		owners[i] = newUser(t)
		owners[i].newKey(t)
	}
	online := func(owner user, flags ...string) (*process, string) {
		p := owner.up(t, append(flags, "--relay", front, "--port", teapotPort(t))...)
		return p, p.await(t, "online").URL
	}
	wantVisit(t, port, roots, "https://"+strings.ToLower(owners[2].run(t, "key", "address"))+".relay.test", "")
	client, first := online(owners[0]) // its host is longer than 64 bytes
	wantVisit(t, port, roots, first, "HTTP/2.0 418 ")
	_, second := online(owners[0], "--service", "blog")
	wantVisit(t, port, roots, second, "")
	relay.awaitOutput(t, "key's budget")
	_, second = online(owners[1])
	wantVisit(t, port, roots, second, "HTTP/2.0 418 ")

	client.kill(t)
	relay.kill(t)
	relay = operator.serve(t, port, flags...)
	wantVisit(t, port, roots, first, "HTTP/2.0 503 ")
	_, third := online(owners[2])
	wantVisit(t, port, roots, third, "")
	relay.awaitOutput(t, "relay's budget")
}

func TestACMEWithoutPlainPort(t *testing.T) {
	port := sparePort(t)
	flags, roots := startPebble(t, 0, port, t.TempDir())
	newUser(t).serve(t, port, flags...)
	wantVisit(t, port, roots, "https://relay.test/nothing", "HTTP/2.0 404 ")
}

// writeDNSHook returns a hook that keeps records in the zone of startPebble.
func writeDNSHook(t *testing.T, zone string) string {
	if runtime.GOOS == "windows" {
		t.Skip("the hook is a shell script")
	}
	hook := filepath.Join(t.TempDir(), "hook")
	script := fmt.Sprintf("#!/bin/sh\ncd %q\ncase $1 in present) echo \"$3\" >\"$2\";; cleanup) rm \"$2\";; esac\n", zone)
	check(t, os.WriteFile(hook, []byte(script), 0o700))
	return hook
}

func TestACMEWildcard(t *testing.T) {
	port, zone := sparePort(t), t.TempDir()
	hook := writeDNSHook(t, zone)
	flags, roots := startPebble(t, 0, 0, zone)
	newUser(t).serve(t, port, append(flags, "--acme-dns-hook", hook)...)
	wantVisit(t, port, roots, "https://relay.test/nothing", "HTTP/2.0 404 ")
	wantVisit(t, port, roots, "https://"+strings.ToLower(newUser(t).newKey(t))+".relay.test", "HTTP/2.0 503 ")
	if left, err := os.ReadDir(zone); err != nil || len(left) > 0 {
		t.Errorf("records left: %v, %v", left, err)
	}
}

func TestAnOrderMayOutlastTheHeaderTimeout(t *testing.T) {
	port, zone := sparePort(t), t.TempDir()
	slow := filepath.Join(t.TempDir(), "slow-hook")
	check(t, os.WriteFile(slow, fmt.Appendf(nil, "#!/bin/sh\n[ \"$1\" = present ] && sleep 2\nexec %q \"$@\"\n", writeDNSHook(t, zone)), 0o700))
	flags, roots := startPebble(t, 0, 0, zone)
	newUser(t).serve(t, port, append(flags, "--acme-dns-hook", slow, "--header-timeout", "500ms")...)
	_, err := servedLeaf(port, roots, "relay.test")
	check(t, err)
}
