//go:build !race

package e2e

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"
	"github.com/redis/go-redis/v9"

	"heavymeta.art/hvym/internal/account/domains"
	"heavymeta.art/hvym/internal/testing/testneed"
)

// dnsZone is a DNS server with one record a name. Over UDP it cuts every TXT answer short.
type dnsZone struct {
	addr    string
	records sync.Map
}

func startDNSZone(t *testing.T) *dnsZone {
	z := &dnsZone{addr: loopback(reservePorts(t, 1))}
	packets, err := net.ListenPacket("udp", z.addr)
	check(t, err)
	for _, server := range []*dns.Server{{PacketConn: packets, Handler: z}, {Listener: listen(t, z.addr), Handler: z}} {
		go func() { _ = server.ActivateAndServe() }()
		t.Cleanup(func() { _ = server.Shutdown() })
	}
	return z
}

func (z *dnsZone) ServeDNS(w dns.ResponseWriter, query *dns.Msg) {
	reply, q := new(dns.Msg).SetReply(query), query.Question[0]
	switch record, ok := z.records.Load(q.Name); {
	case strings.HasSuffix(q.Name, "broken.test."):
		reply.Rcode = dns.RcodeServerFailure
	case !ok:
		reply.Rcode = dns.RcodeNameError
	case q.Qtype == dns.TypeTXT && w.LocalAddr().Network() == "udp":
		reply.Truncated = true
	default:
		reply.Answer = []dns.RR{record.(dns.RR)}
	}
	_ = w.WriteMsg(reply)
}

func (z *dnsZone) set(t *testing.T, name, kind, value string) {
	t.Helper()
	record, err := dns.NewRR(name + ". " + kind + " " + value)
	check(t, err)
	z.records.Store(name+".", record)
}

// publish claims a domain, and makes the record that the relay asks for.
func (z *dnsZone) publish(t *testing.T, owner user, args ...string) {
	t.Helper()
	record := strings.Fields(owner.run(t, append([]string{"domain", "add"}, args...)...))
	z.set(t, record[0], record[1], record[2])
}

// domainOwner has a tunnel that answers with text.
func domainOwner(t *testing.T, r relayProcess, text string, flags ...string) (owner user, host string) {
	t.Helper()
	owner = newUser(t).withEnv("HVYM_RELAY=" + r.url)
	host = strings.ToLower(owner.newKey(t)) + ".localhost"
	owner.up(t, append(flags, "--port", serveHTTP(t, say(text)))...).await(t, "online")
	return owner, host
}

func visitDomain(t *testing.T, r relayProcess, domain string) reply {
	t.Helper()
	req := request(t, http.MethodGet, r.url, nil)
	req.Host = domain
	return newVisitor(t).fetch(t, req)
}

func TestDomainProofs(t *testing.T) {
	t.Parallel()
	zone, verify := startDNSZone(t), []string{"domain", "verify", "www.site.test"}
	r := newUser(t).serve(t, 0, "--resolver", zone.addr)
	first, firstHost := domainOwner(t, r, "first")
	second, secondHost := domainOwner(t, r, "second", "--service", "blog")
	first.fails(t, []string{"domain", "add", secondHost}, "belongs to the relay")
	second.run(t, "domain", "add", "www.site.test")
	wantText(t, first.run(t, "domain", "add", "WWW.Site.test."), "CNAME", firstHost)
	first.fails(t, verify, "no DNS record", firstHost)
	zone.set(t, "www.site.test", "CNAME", "www.site.test")
	first.fails(t, verify, "no DNS record")
	zone.set(t, "www.site.test", "CNAME", "localhost")
	first.fails(t, verify, "not at this key")
	visitDomain(t, r, "www.site.test").wantStatus(t, http.StatusNotFound)

	// Only the first of the relay's hosts in a chain counts.
	zone.set(t, "www.site.test", "CNAME", "alias.test")
	zone.set(t, "alias.test", "CNAME", strings.ToUpper(firstHost))
	zone.set(t, firstHost, "CNAME", secondHost)
	second.fails(t, verify, "not at this key")
	wantText(t, first.run(t, verify...), "http://www.site.test:")
	second.run(t, "domain", "rm", "www.site.test")
	visitDomain(t, r, "WWW.site.test").want(t, http.StatusOK, "first")

	zone.set(t, "www.site.test", "A", "127.0.0.1")
	zone.publish(t, second, "www.site.test", "--method", "txt", "--service", "blog")
	second.run(t, verify...)
	visitDomain(t, r, "www.site.test").want(t, http.StatusOK, "second")
	first.fails(t, []string{"domain", "rm", "www.site.test"}, "no claim")
	wantText(t, second.run(t, "domain", "list"), "www.site.test", "verified", "blog")
	second.run(t, "domain", "rm", "www.site.test")
	visitDomain(t, r, "www.site.test").wantStatus(t, http.StatusNotFound)
	second.run(t, "domain", "add", "www.site.test")
	second.fails(t, verify, "no DNS record") // the old token is void

	first.run(t, "domain", "add", "broken.test")
	first.fails(t, []string{"domain", "verify", "broken.test"}, "SERVFAIL")
	get(t, r.url+"/api/domains").wantStatus(t, http.StatusNotFound)
}

func TestDomainBearerRoutes(t *testing.T) {
	t.Parallel()
	zone := startDNSZone(t)
	r := newUser(t).serve(t, 0, "--resolver", zone.addr, "--tunnler-domains")
	owner, _ := domainOwner(t, r, "hello")
	token := owner.run(t, "token", "mint", "--aud", r.address)
	call := func(method, path, body string, status int, parts ...string) string {
		t.Helper()
		got := newVisitor(t).fetch(t, request(t, method, r.url+"/api/domains"+path, strings.NewReader(body), "Authorization", "Bearer "+token))
		got.wantStatus(t, status)
		wantText(t, got.body, parts...)
		return got.body
	}
	get(t, r.url+"/api/domains").wantStatus(t, http.StatusUnauthorized)
	call("POST", "", `{"domain":"site.test","method":"a"}`, 400, `"detail"`)
	var added struct{ Instructions map[string]string }
	check(t, json.Unmarshal([]byte(call("POST", "", `{"domain":"site.test","method":"txt"}`, 200, "verification_token")), &added))
	call("POST", "", `{"domain":"site.test"}`, 409)
	call("POST", "/site.test/verify", "", 200, "pending_verification")
	zone.set(t, "_hvym-verify.site.test", "TXT", added.Instructions["record_value"])
	call("POST", "/site.test/verify", "", 200, `"status":"verified"`)
	visitDomain(t, r, "site.test").want(t, http.StatusOK, "hello")
	call("GET", "", "", 200, `"count":1`)
	call("DELETE", "/site.test", "", 200, `"deleted":true`)
	call("GET", "/site.test", "", 404)
	call("POST", "", `{"domain":"site.test"}`, 200, "CNAME")
	for range 8 {
		call("POST", "/site.test/verify", "", 200)
	}
	call("POST", "/site.test/verify", "", 429)
}

func TestDomainImport(t *testing.T) {
	t.Parallel()
	server, port := testneed.Program(t, "redis-server", "install the package redis-server"), reservePorts(t, 1)
	startProcess(t, exec.Command(server, "--bind", "127.0.0.1", "--port", strconv.Itoa(port), "--save", "", "--dir", t.TempDir(), "--requirepass", "sesame")).
		awaitOutput(t, "Ready to accept")
	db := redis.NewClient(&redis.Options{Addr: loopback(port), Password: "sesame"})
	defer func() { _ = db.Close() }()
	zone, url := startDNSZone(t), "redis://:sesame@"+loopback(port)
	operator := newUser(t).withEnv("TUNNLER_REDIS_URL=" + url)
	r := operator.serve(t, 0, "--resolver", zone.addr)
	owner, _ := domainOwner(t, r, "old")
	holder, _ := domainOwner(t, r, "new")
	zone.publish(t, holder, "held.test")
	holder.run(t, "domain", "verify", "held.test")
	address := owner.run(t, "key", "address")
	put := func(domain, status string, age time.Duration) {
		record := fmt.Sprintf(`{"domain": %q, "stellar_address": %q, "status": %q, "verification_method": "txt", "verification_token": "a-b_c", "created_at": %q, "verified_at": null}`,
			domain, address, status, time.Now().Add(-age).UTC().Format("2006-01-02T15:04:05.000000-07:00"))
		check(t, db.Set(t.Context(), "hvym_tunnel:domain:"+domain, record, 0).Err())
	}
	put("live.test", "verified", 999*time.Hour)
	put("held.test", "verified", 0)
	put("waiting.test", "pending_verification", time.Hour)
	for i := range domains.ImportBatch {
		put(fmt.Sprint("lapsed", i, ".test"), "pending_verification", 73*time.Hour)
	}
	check(t, db.Set(t.Context(), "hvym_tunnel:domain:damaged.test", "{", 0).Err())

	refused := owner.start(t, "domain", "import", "--from", url)
	if refused.wantExit(t, 2); strings.Contains(refused.output(), "sesame") {
		t.Error("the password was printed")
	}
	owner.fails(t, []string{"domain", "import", "--from", "redis://" + loopback(port)}, "NOAUTH", "TUNNLER_REDIS_URL")
	owner.withEnv("TUNNLER_REDIS_URL="+url).fails(t, []string{"domain", "import"}, "not an admin")
	for _, fresh := range []int{2, 0} {
		got := manageAs[domains.Imported](t, operator, r, "domain", "import")
		if got.Imported != fresh || got.Unchanged != 2-fresh || len(got.Skipped) != domains.ImportBatch+2 {
			t.Errorf("the import gave %+v", got)
		}
	}
	visitDomain(t, r, "live.test").want(t, http.StatusOK, "old")
	visitDomain(t, r, "held.test").want(t, http.StatusOK, "new")
	visitDomain(t, r, "waiting.test").wantStatus(t, http.StatusNotFound)
	zone.set(t, "_hvym-verify.waiting.test", "TXT", `"hvym-verify=`+address+`" ":a-b_c"`)
	owner.run(t, "domain", "verify", "waiting.test")
}

func TestDomainCertificate(t *testing.T) {
	for name, hooked := range map[string]bool{"on demand": false, "beside a wildcard": true} {
		t.Run(name, func(t *testing.T) {
			zone, port, challenges := startDNSZone(t), reservePorts(t, 1), t.TempDir()
			flags, roots := startPebble(t, 0, port, challenges)
			if hooked {
				flags = append(flags, "--acme-dns-hook", writeDNSHook(t, challenges))
			}
			newUser(t).serve(t, port, append(flags, "--resolver", zone.addr)...)
			owner := newUser(t).withEnv("HVYM_RELAY=" + frontWithoutTLS(t, port, roots))
			owner.newKey(t)
			owner.up(t, "--port", teapotPort(t)).await(t, "online")
			zone.publish(t, owner, "www.site.test")
			wantVisit(t, port, roots, "https://www.site.test", "")
			owner.run(t, "domain", "verify", "www.site.test")
			wantVisit(t, port, roots, "https://www.site.test", "HTTP/2.0 418 ")
		})
	}
}
