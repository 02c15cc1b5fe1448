package domainsrelay

import (
	"encoding/json"
	"fmt"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"heavymeta.art/hvym/internal/account/domains"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store/storetest"
	"heavymeta.art/hvym/internal/tunnel"
)

// chainedRegistry has a DNS server in which N.test reaches owner's host by N CNAMEs.
func chainedRegistry(t *testing.T, owner identity.Address) *Table {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	wantCode(t, err, "")
	r, started := New(storetest.File(t), "relay.test", conn.LocalAddr().String()), make(chan struct{})
	server := &dns.Server{PacketConn: conn, NotifyStartedFunc: func() { close(started) }}
	server.Handler = dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		reply, name := new(dns.Msg).SetReply(query), query.Question[0].Name
		if n, err := strconv.Atoi(strings.TrimSuffix(name, ".test.")); err == nil {
			next := fmt.Sprint(n-1, ".test.")
			if n == 1 {
				next = r.host(owner, tunnel.DefaultService) + "."
			}
			reply.Answer = []dns.RR{&dns.CNAME{Hdr: dns.RR_Header{Name: name, Rrtype: dns.TypeCNAME, Class: dns.ClassINET}, Target: next}}
		}
		_ = w.WriteMsg(reply)
	})
	go func() { _ = server.ActivateAndServe() }()
	<-started
	t.Cleanup(func() { _ = server.Shutdown() })
	return r
}

func TestEightAliasesAreFollowed(t *testing.T) {
	owner := identity.GenerateKey().Address()
	r := chainedRegistry(t, owner)
	for domain, code := range map[string]string{"8.test": "", "9.test": tunnel.CodeConflict, "1000000000.test": tunnel.CodeConflict} {
		_, err := r.Add(t.Context(), owner, domain, domains.Request{})
		wantCode(t, err, "")
		_, err = r.Verify(t.Context(), owner, domain)
		wantCode(t, err, code)
	}
}

func TestCallsAreLimitedForAKeyAndForTheRelay(t *testing.T) {
	r, now := chainedRegistry(t, identity.Address{}), time.Now()
	r.now = func() time.Time { return now }
	var keys [40]identity.Address
	var registrations []domains.Registration
	for i := range keys {
		keys[i] = identity.GenerateKey().Address()
		registrations = append(registrations, domains.Registration{Domain: "site.test", Owner: keys[i], Token: "t", Created: now})
	}
	_, err := r.Import(t.Context(), registrations)
	wantCode(t, err, "")
	for _, c := range []struct {
		call          func(identity.Address) (domains.Registration, error)
		answer        string
		perKey, total int
	}{
		{func(key identity.Address) (domains.Registration, error) {
			return r.Add(t.Context(), key, "site.test", domains.Request{})
		}, "", 20, 60},
		{func(key identity.Address) (domains.Registration, error) {
			return r.Verify(t.Context(), key, "site.test")
		}, tunnel.CodeConflict, 10, 300},
	} {
		for i, key := range keys {
			for n := range 100 {
				want := tunnel.CodeLimit
				if n < c.perKey && i < c.total/c.perKey {
					want = c.answer
				}
				_, err := c.call(key)
				wantCode(t, err, want)
			}
		}
		now = now.Add(time.Minute)
		_, err := c.call(keys[0])
		wantCode(t, err, c.answer)
	}
}

func TestTheLargestImportFitsOneCall(t *testing.T) {
	r, now := New(storetest.File(t), "relay.test", "127.0.0.1:0"), time.Now()
	registrations := make([]domains.Registration, 101)
	for i := range registrations {
		registrations[i] = domains.Registration{
			Domain: fmt.Sprintf("%s%03d.test", strings.Repeat("a.", (domains.MaxDomain-8)/2), i), Owner: identity.GenerateKey().Address(),
			Request: domains.Request{Service: strings.Repeat("s", 29), Method: domains.CNAME}, Token: strings.Repeat("t", domains.MaxToken), Created: now, Verified: now,
		}
	}
	_, err := r.Import(t.Context(), registrations)
	wantCode(t, err, tunnel.CodeInvalid)
	outcome, err := r.Import(t.Context(), registrations[:100])
	wantCode(t, err, "")
	if body, _ := json.Marshal(domains.Batch{Domains: registrations[:100]}); outcome.Imported != 100 || len(body) > 128<<10 {
		t.Errorf("%d bytes gave %+v", len(body), outcome)
	}
}
