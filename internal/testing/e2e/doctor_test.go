//go:build !race

package e2e

import (
	"encoding/json"
	"encoding/pem"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"heavymeta.art/hvym/internal/agent/doctor"
)

// doctor expects exactly the check failing to fail, or none if it is "", and returns the output.
func (u user) doctor(t *testing.T, failing string, args ...string) string {
	t.Helper()
	p := u.start(t, append([]string{"doctor", "--json"}, args...)...)
	p.wantExit(t, min(len(failing), 1))
	var report struct{ Checks []doctor.Finding }
	check(t, json.Unmarshal([]byte(p.stdout.String()), &report))
	for _, f := range report.Checks {
		if failed := f.Status == doctor.Failed; failed != (f.Check == failing) || failed && f.Hint == "" {
			t.Errorf("got %+v", f)
		}
	}
	if len(report.Checks) != 9 {
		t.Errorf("got %d checks", len(report.Checks))
	}
	return p.output()
}

func TestDoctorChecksThisMachine(t *testing.T) {
	t.Parallel()
	u, r := newUser(t), newUser(t).serve(t, 0)
	wantText(t, u.doctor(t, ""), "no relay is set")
	wantText(t, u.doctor(t, "", "--relay", r.url, "--port", serveHTTP(t, say(""))), r.address, "not pinned yet", "takes connections")
	if left, _ := os.ReadDir(u.home); len(left) > 0 {
		t.Errorf("it wrote %v", left)
	}
	u.doctor(t, "port", "--port", loopback(reservePorts(t, 1)))
	wantText(t, u.doctor(t, "key", "--key", "absent"), "hvym key new absent")
	for text, want := range map[string]string{
		"relay = ":                              "line 1",
		"relay = 'ftp://x'":                     "config unset relay",
		"serve.listen = 'x'":                    "serve.listen",
		"[[tunnels]]\nport = 1":                 "entry 1",
		"colour = 1\nrelay = '" + r.url + "'\n": r.address,
	} {
		check(t, os.WriteFile(filepath.Join(u.home, "config.toml"), []byte(text), 0o600))
		wantText(t, u.doctor(t, "config"), want)
	}
}

func TestDoctorChecksTheRelay(t *testing.T) {
	t.Parallel()
	u, r := newUser(t), newUser(t).serve(t, 0, "--open") // or it would refuse the proxy below
	address := u.newKey(t)
	u.doctor(t, "relay", "--relay", "ws://"+loopback(reservePorts(t, 1)))
	wantText(t, u.doctor(t, "relay", "--relay", "ws://"+serveHTTP(t, say("hi"))), "not an hvym relay")
	wantText(t, u.doctor(t, "relay", "--relay", r.url, "--relay-address", address), "check --relay-address")
	closed := newUser(t).serve(t, 0, "--invite-only")
	wantText(t, u.doctor(t, "relay", "--relay", closed.url), "--allow")
	wantText(t, newUser(t).doctor(t, "relay", "--relay", closed.url), "hvym key new")

	behind := &url.URL{Scheme: "http", Host: hostOf(t, r.url)}
	front := httptest.NewTLSServer(httputil.NewSingleHostReverseProxy(behind))
	defer front.Close()
	wantText(t, u.doctor(t, "certificate", "--relay", front.URL), "--ca FILE")
	ca := filepath.Join(t.TempDir(), "ca.pem")
	check(t, os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: front.Certificate().Raw}), 0o600))
	wantText(t, u.doctor(t, "", "--relay", front.URL, "--ca", ca), "not for *.localhost")

	late := serveHTTP(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Date", time.Now().Add(-time.Hour).UTC().Format(http.TimeFormat))
	})
	u.fails(t, []string{"doctor", "--relay", "ws://" + late}, "failed   clock", "1h0m0s ahead", "network time")
}

func TestDoctorChecksProxyAndDNS(t *testing.T) {
	t.Parallel()
	packets, err := net.ListenPacket("udp", loopback(0))
	check(t, err)
	wildcard := &dns.Server{PacketConn: packets, Handler: dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		record, _ := dns.NewRR(query.Question[0].Name + " A 127.0.0.1")
		reply := new(dns.Msg).SetReply(query)
		reply.Answer = []dns.RR{record}
		_ = w.WriteMsg(reply)
	})}
	go func() { _ = wildcard.ActivateAndServe() }()
	defer packets.Close()

	u, r := newUser(t), newUser(t).serve(t, 0, "--open", "--domain", domain)
	wantText(t, u.doctor(t, "dns", "--relay", r.url, "--resolver", startDNSZone(t).addr), "record for *."+domain)
	args := []string{"--relay", "ws://" + domain + ":" + portOf(r.url), "--resolver", packets.LocalAddr().String()}
	via := func(proxy string) user { return u.withEnv("HTTPS_PROXY=" + proxy) }
	wantText(t, via(startProxy(t, proxyPassword).String()).doctor(t, "", args...), "leads to 127.0.0.1", r.address)
	via("http://"+loopback(reservePorts(t, 1))).doctor(t, "proxy", args...)
	if out := via(startProxy(t, "mistyped").String()).doctor(t, "proxy", args...); !strings.Contains(out, "407") || strings.Contains(out, "mistyped") {
		t.Errorf("got %s", out)
	}
}
