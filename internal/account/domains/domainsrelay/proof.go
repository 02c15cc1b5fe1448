package domainsrelay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/miekg/dns"

	"heavymeta.art/hvym/internal/account/domains"
	"heavymeta.art/hvym/internal/tunnel"
)

const (
	maxHops    = 8
	queryLimit = 2 * time.Second
	proofLimit = 10 * time.Second
	udpSize    = 1232
)

// prove returns nil if DNS ties the registration's domain to its owner. Its errors
// repeat nothing that DNS said, since the resolver may know private names.
func (r *Table) prove(ctx context.Context, c domains.Registration) error {
	ctx, cancel := context.WithTimeout(ctx, proofLimit)
	defer cancel()
	found, txtErr := r.hasTXT(ctx, txt(c))
	if found {
		return nil
	}
	entry, cnameErr := r.entry(ctx, c.Domain)
	if entry == r.host(c.Owner, tunnel.DefaultService) || entry == r.host(c.Owner, c.Service) {
		return nil
	}
	if err := cmp.Or(txtErr, cnameErr); err != nil {
		return tunnel.Refuse(tunnel.CodeUnavailable, "the relay could not look up %s: %v", c.Domain, err)
	}
	cause, want := "no DNS record ties "+c.Domain+" to this key", r.Proof(c)
	if entry != "" {
		cause = c.Domain + " points at the relay, but not at this key"
	}
	return tunnel.Refuse(tunnel.CodeConflict, "%s; it needs a %s record at %s with the value %s", cause, want.Type, want.Name, want.Value)
}

func (r *Table) hasTXT(ctx context.Context, want domains.Record) (bool, error) {
	answers, err := r.resolver.ask(ctx, want.Name, dns.TypeTXT)
	if holdsTXT(answers, want.Value) {
		return true, nil
	}
	return false, err
}

func holdsTXT(answers []dns.RR, value string) bool {
	for _, answer := range answers {
		if txt, ok := answer.(*dns.TXT); ok && strings.Join(txt.Txt, "") == value {
			return true
		}
	}
	return false
}

// entry returns the first of the relay's hosts in name's chain of CNAMEs, or "".
// The chain's end would not do: the relay's wildcard may itself be a CNAME.
func (r *Table) entry(ctx context.Context, name string) (string, error) {
	for range maxHops {
		answers, err := r.resolver.ask(ctx, name, dns.TypeCNAME)
		next := aliasOf(name, answers)
		if next == "" || r.isRelays(next) {
			return next, err
		}
		name = next
	}
	return "", nil
}

// aliasOf returns the target of name's own CNAME among the answers, or "".
func aliasOf(name string, answers []dns.RR) (target string) {
	for _, answer := range answers {
		if alias, ok := answer.(*dns.CNAME); ok && strings.EqualFold(alias.Hdr.Name, name+".") {
			target = strings.ToLower(strings.TrimSuffix(alias.Target, "."))
		}
	}
	if strings.Contains(target, `\`) { // no host has an escape, and an escaped dot would pass for a label's end
		return ""
	}
	return target
}

// A resolver is the address of a recursive DNS server, or empty for the
// system's. Package net cannot give a single hop of a chain.
type resolver string

func (r resolver) servers() ([]string, error) {
	if r != "" {
		return []string{string(r)}, nil
	}
	config, err := dns.ClientConfigFromFile("/etc/resolv.conf")
	if err != nil || len(config.Servers) == 0 {
		return nil, errors.New("it knows no DNS server; its operator can name a resolver in the relay's settings")
	}
	var servers []string
	for _, host := range config.Servers {
		servers = append(servers, net.JoinHostPort(host, config.Port))
	}
	return servers, nil
}

// ask returns no records and no error for a name that does not exist.
func (r resolver) ask(ctx context.Context, name string, kind uint16) ([]dns.RR, error) {
	servers, err := r.servers()
	query := new(dns.Msg).SetQuestion(name+".", kind).SetEdns0(udpSize, false)
	for _, server := range servers {
		switch reply := askServer(ctx, query, server); {
		case reply == nil:
			err = errors.New("its DNS server did not answer; try again later")
		case reply.Rcode == dns.RcodeSuccess || reply.Rcode == dns.RcodeNameError:
			return reply.Answer, nil
		default:
			err = fmt.Errorf("its DNS server said %s; check the domain's name servers", dns.RcodeToString[reply.Rcode])
		}
	}
	return nil, err
}

// askServer turns to TCP when a datagram is lost or cut short.
func askServer(ctx context.Context, query *dns.Msg, server string) *dns.Msg {
	for _, network := range []string{"udp", "tcp"} {
		client := dns.Client{Net: network, Timeout: queryLimit}
		if reply, _, err := client.ExchangeContext(ctx, query, server); err == nil && !reply.Truncated {
			return reply
		}
	}
	return nil
}
