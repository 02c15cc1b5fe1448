package signin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/bridge/sbo"
)

const (
	maxAuthorities = 5
	discoveryLimit = 20 * time.Second
)

// ErrNoRecord means that DNS does not say where a domain's sign-in is.
var ErrNoRecord = errors.New("no SBO record")

// A Provider is the host that speaks for a domain.
type Provider struct {
	Domain   string
	Document sbo.Discovery
	origin   *url.URL
	client   *Client
}

// Discover finds a domain's provider. If a discovery document names another host as its authority, it asks that
// host.
func (c *Client) Discover(ctx context.Context, domain string) (*Provider, error) {
	ctx, cancel := context.WithTimeout(ctx, discoveryLimit)
	defer cancel()
	origin, err := c.firstHost(ctx, domain)
	if err != nil {
		return nil, err
	}
	for range maxAuthorities + 1 {
		p := &Provider{Domain: domain, origin: origin, client: c}
		if err := p.call(ctx, sbo.DiscoveryPath, url.Values{}, nil, &p.Document); err != nil {
			return nil, fmt.Errorf("discovery for %s: %w", domain, err)
		}
		if p.Document.Authority == "" {
			if p.Document.Version != sbo.Version {
				return nil, fmt.Errorf("%s speaks version %.20q of SBO Auth, and hvym only %q", origin.Host, p.Document.Version, sbo.Version)
			}
			return p, nil
		}
		if origin, err = ParseHost(p.Document.Authority); err != nil {
			return nil, fmt.Errorf("the authority that %s names is unusable: %w", p.origin.Host, err)
		}
	}
	return nil, fmt.Errorf("discovery for %s passes through over %d authorities; tell its operator", domain, maxAuthorities)
}

func (c *Client) firstHost(ctx context.Context, domain string) (*url.URL, error) {
	if c.Host != nil {
		return c.Host, nil
	}
	if domain == localhost {
		return nil, fmt.Errorf("localhost has %w to give its port", ErrNoRecord)
	}
	records, err := c.resolver().LookupTXT(ctx, "_sbo."+domain+".")
	if failure, ok := errors.AsType[*net.DNSError](err); ok && !failure.IsNotFound {
		return nil, fmt.Errorf("cannot look up _sbo.%s: %s", domain, failure.Err)
	}
	return hostInRecords(domain, records)
}

// hostInRecords reads the TXT records at a domain's _sbo.
func hostInRecords(domain string, records []string) (*url.URL, error) {
	found := ""
	for _, record := range records {
		fields := map[string]string{}
		for field := range strings.FieldsSeq(record) {
			name, value, _ := strings.Cut(field, "=")
			fields[name] = value
		}
		if fields["v"] != "sbo1" || fields["r"] == "" {
			continue
		}
		host := cmp.Or(fields["h"], domain)
		if found != "" && found != host {
			return nil, fmt.Errorf("the records at _sbo.%s name different hosts; tell its operator", domain)
		}
		found = host
	}
	if found == "" {
		return nil, fmt.Errorf("%s has %w (a TXT at _sbo.%[1]s with v=sbo1 and r=)", domain, ErrNoRecord)
	}
	host, err := ParseHost(found)
	if err != nil {
		return nil, fmt.Errorf("the h= of _sbo.%s is unusable: %w", domain, err)
	}
	return host, nil
}

// call adds the domain to query, since one host may speak for many.
func (p *Provider) call(ctx context.Context, endpoint string, query url.Values, request, reply any) error {
	u, err := p.origin.Parse(endpoint)
	if err != nil || endpoint == "" {
		return fmt.Errorf("the discovery document of %s lacks a usable endpoint; tell its operator", p.origin.Host)
	}
	for name, values := range u.Query() {
		if !query.Has(name) {
			query[name] = values
		}
	}
	query.Set("domain", p.Domain)
	u.RawQuery = query.Encode()
	return p.client.call(ctx, u, request, reply)
}

// Request asks for a binding.
func (p *Provider) Request(ctx context.Context, request sbo.SessionRequest) (reply sbo.SessionResponse, err error) {
	err = p.call(ctx, cmp.Or(p.Document.Provisioning, p.Document.Session), url.Values{}, request, &reply)
	if err == nil && reply.RequestID == "" {
		err = fmt.Errorf("%s gave no request_id", p.origin.Host)
	}
	return reply, err
}

// Poll asks once what became of a request.
func (p *Provider) Poll(ctx context.Context, requestID string) (reply sbo.PollResponse, err error) {
	base, query, _ := strings.Cut(cmp.Or(p.Document.Provisioning, p.Document.Session), "?")
	endpoint := cmp.Or(p.Document.ProvisioningPoll, p.Document.SessionPoll, strings.TrimSuffix(base, "/")+"/poll?"+query)
	err = p.call(ctx, endpoint, url.Values{}, sbo.PollRequest{RequestID: requestID}, &reply)
	return reply, err
}
