// Package rewrite translates between a tunnel's public address and the address
// that its service believes it has. Start at [Rules.RoundTrip].
package rewrite

import (
	"cmp"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"heavymeta.art/hvym/internal/agent/target"
	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/tunnel"
)

// Rules describe one service.
type Rules struct {
	Target target.Target
	// Host is what the service gets as Host, or empty for the visitor's.
	Host string
	// Origin replaces the tunnel's own address in Origin and Referer with the service's. It needs Host.
	Origin bool
}

// RoundTrip sends req through next as the service expects it, and makes the
// addresses in the response's headers lead back through the tunnel.
func (r *Rules) RoundTrip(req *http.Request, next http.RoundTripper) (*http.Response, error) {
	public := origin{req.Header.Get("X-Forwarded-Proto"), req.Host}
	if public.scheme != target.HTTP && public.scheme != target.HTTPS {
		public.scheme = "" // a Python relay may not say
	}
	req.Host = cmp.Or(r.Host, req.Host)
	askedWith := req.Header.Get("Origin")
	translated := r.Origin && r.translateOrigin(req, public)
	resp, err := next.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	for _, name := range [...]string{"Location", "Content-Location"} {
		for i, location := range resp.Header[name] {
			resp.Header[name][i] = r.publicURL(location, public)
		}
	}
	for i, refresh := range resp.Header["Refresh"] {
		resp.Header["Refresh"][i] = r.publicRefresh(refresh, public)
	}
	if translated && resp.Header.Get("Access-Control-Allow-Origin") == r.local().String() {
		resp.Header.Set("Access-Control-Allow-Origin", askedWith)
	}
	if r.Origin {
		r.dropCookieDomains(resp.Header)
	}
	return resp, nil
}

// local returns the origin at which the service believes it is.
func (r *Rules) local() origin {
	if r.Target.Scheme == target.HTTPS {
		return origin{target.HTTPS, r.Host}
	}
	return origin{target.HTTP, r.Host}
}

// translateOrigin applies Rules.Origin. It leaves other sites' values, so that the service still refuses them.
// It reports whether it changed Origin.
func (r *Rules) translateOrigin(req *http.Request, public origin) bool {
	header, local := req.Header, r.local()
	if from, rest, ok := splitURL(header.Get("Referer")); ok && len(header["Referer"]) == 1 && public.is(from) {
		header.Set("Referer", local.String()+rest)
		// Django checks the Referer of a change that has no Origin, and its scheme too.
		if header["Origin"] == nil && !httpproxy.Repeatable(req) {
			header.Set("X-Forwarded-Proto", local.scheme)
		}
	}
	from, rest, ok := splitURL(header.Get("Origin"))
	if !ok || rest != "" || len(header["Origin"]) != 1 || !public.is(from) {
		return false
	}
	header.Set("Origin", local.String())
	// gunicorn and uvicorn believe this header, and Django compares the two schemes.
	header.Set("X-Forwarded-Proto", local.scheme)
	return true
}

// publicURL returns location as a visitor can follow it.
func (r *Rules) publicURL(location string, public origin) string {
	if to, rest, ok := splitURL(location); ok && !public.is(to) && r.meansService(to, public) {
		return public.String() + rest
	}
	return location
}

// publicRefresh is publicURL for a value such as "5; url=http://localhost:3000/".
func (r *Rules) publicRefresh(refresh string, public origin) string {
	delay := strings.IndexAny(refresh, ";,") + 1
	location := strings.TrimLeft(refresh[delay:], " \t")
	if len(location) > 3 && strings.EqualFold(location[:3], "url") {
		location = strings.TrimLeft(location[3:], " \t=")
	}
	location = strings.TrimLeft(location, `'"`)
	return refresh[:len(refresh)-len(location)] + r.publicURL(location, public)
}

// meansService reports whether to is a spelling of the service's own address.
// Another port of the same host is another service.
func (r *Rules) meansService(to, public origin) bool {
	local := r.local()
	name, port, targetPort := to.hostname(), to.port(local.scheme), strconv.Itoa(r.Target.Port)
	isTarget := sameHost(name, tunnel.Hostname(r.Target.Address()))
	isNamed := r.Host != "" && sameHost(name, local.hostname())
	isPublic := name == public.hostname()
	switch {
	case port == targetPort && (isTarget || isNamed):
		return true
	case isNamed:
		return port == local.port("") || to.hasUsualPort() && local.hasUsualPort()
	case isPublic && to.scheme == target.HTTPS && public.scheme == target.HTTP && local.scheme == target.HTTP:
		return false // it insists on HTTPS, and leading it back would loop
	case isPublic:
		// It has added its own port to the visitor's host, dropped the visitor's, or taken its own scheme.
		return port == targetPort || to.hasUsualPort() || port == public.port("")
	}
	return false
}

// sameHost reports whether a and b name one host. All names of this machine count as one.
func sameHost(a, b string) bool { return a == b || isThisMachine(a) && isThisMachine(b) }

func isThisMachine(name string) bool {
	ip, err := netip.ParseAddr(name)
	return name == "localhost" || err == nil && (ip.IsLoopback() || ip.IsUnspecified())
}

// dropCookieDomains keeps a browser from refusing the cookies that name the service's host.
func (r *Rules) dropCookieDomains(header http.Header) {
	hosts := []string{r.local().hostname(), tunnel.Hostname(r.Target.Address())}
	httpproxy.DropCookieDomains(header, func(domain string) bool {
		return slices.ContainsFunc(hosts, func(host string) bool { return sameHost(domain, host) || strings.HasSuffix(host, "."+domain) })
	})
}

// An origin is a scheme, which is empty if unknown, and a host with an optional port.
type origin struct{ scheme, host string }

// splitURL reads an http, https or scheme-relative URL. rest is its path, query and fragment, as written.
func splitURL(text string) (o origin, rest string, ok bool) {
	scheme, address, found := strings.Cut(text, "//")
	scheme = strings.ToLower(scheme)
	if !found || scheme != "" && scheme != "http:" && scheme != "https:" {
		return o, "", false
	}
	if end := strings.IndexAny(address, `/?#\'"`); end >= 0 {
		address, rest = address[:end], address[end:]
	}
	return origin{strings.TrimSuffix(scheme, ":"), address}, rest, address != "" && !strings.Contains(address, "@")
}

func (o origin) hostname() string { return tunnel.Hostname(o.host) }

// port falls back on the usual one of o's scheme, or else of otherwise.
func (o origin) port(otherwise string) string {
	usual := "80"
	if cmp.Or(o.scheme, otherwise) == target.HTTPS {
		usual = "443"
	}
	return cmp.Or((&url.URL{Host: o.host}).Port(), usual)
}

func (o origin) hasUsualPort() bool { return o.port("") == "80" || o.port("") == "443" }

// is reports whether other is a spelling of o. An unknown scheme matches any.
func (o origin) is(other origin) bool {
	return (o.scheme == other.scheme || o.scheme == "" || other.scheme == "") &&
		o.hostname() == other.hostname() && o.port(other.scheme) == other.port(o.scheme)
}

func (o origin) String() string {
	if o.scheme == "" {
		return "//" + o.host
	}
	return o.scheme + "://" + o.host
}
