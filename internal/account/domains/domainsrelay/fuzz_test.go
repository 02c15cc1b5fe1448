package domainsrelay

import (
	"bytes"
	"net/url"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"heavymeta.art/hvym/internal/account/domains"
	"heavymeta.art/hvym/internal/tunnel"
)

// FuzzParse checks that a domain has one spelling, which DNS carries unchanged.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{" WWW.Example.com. ", "xn--caf-dma.fr", "*.a.b", "1.2.3.4", `a\.b.c`, "a.b:80"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		domain, err := domains.Parse(text)
		if err != nil {
			return
		}
		if again, err := domains.Parse(domain); again != domain || tunnel.Hostname(domain) != domain {
			t.Fatalf("%q is read again as %q: %v", domain, again, err)
		}
		name := txt(domains.Registration{Domain: domain}).Name + "."
		var query dns.Msg
		packet, err := new(dns.Msg).SetQuestion(name, dns.TypeTXT).Pack()
		if err != nil || query.Unpack(packet) != nil || query.Question[0].Name != name {
			t.Fatalf("cannot ask for %q: %v", name, err)
		}
	})
}

// FuzzAnswers reads any DNS reply. Only the record's own bytes may prove a registration.
func FuzzAnswers(f *testing.F) {
	const name, proof = "www.example.com", "token"
	for _, record := range []string{`TXT "token"`, `TXT "to" "ken"`, `TXT "\000"`, "CNAME Key.Relay.Test.", `CNAME key\.relay.test.`} {
		answer, err := dns.NewRR(name + ". " + record)
		if err != nil {
			f.Fatal(err)
		}
		packet, _ := (&dns.Msg{Answer: []dns.RR{answer}}).Pack()
		f.Add(packet)
	}
	r := &Table{domain: "relay.test", relayURL: &url.URL{Host: "relay.test"}}
	f.Fuzz(func(t *testing.T, packet []byte) {
		var reply dns.Msg
		if reply.Unpack(packet) != nil {
			return
		}
		if holdsTXT(reply.Answer, proof) && strings.ContainsFunc(proof, func(c rune) bool { return !bytes.ContainsRune(packet, c) }) {
			t.Fatalf("%v proves the claim", reply.Answer)
		}
		if target := aliasOf(name, reply.Answer); r.isRelays(target) && !dns.IsSubDomain("relay.test.", target+".") {
			t.Fatalf("%q is taken for a host of the relay", target)
		}
	})
}
