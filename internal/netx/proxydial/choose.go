package proxydial

import (
	"net/http"
	"net/url"
)

// Choose asks proxyFor which proxy leads to address (host:port), and returns nil for none. The connection
// is a CONNECT tunnel either way, so the proxy for HTTPS also serves one that is not secure.
func Choose(proxyFor func(*url.URL) (*url.URL, error), address string, secure bool) (via *url.URL, err error) {
	if !secure {
		via, err = proxyFor(&url.URL{Scheme: "http", Host: address})
	}
	if via == nil && err == nil {
		via, err = proxyFor(&url.URL{Scheme: "https", Host: address})
	}
	if err != nil || via != nil && IsMalformed(via) {
		return nil, ErrMalformedURL // err and via may hold a password
	}
	return via, nil
}

// FromEnvironment is Choose's proxyFor for HTTP_PROXY, HTTPS_PROXY, ALL_PROXY and NO_PROXY.
func FromEnvironment(u *url.URL) (*url.URL, error) {
	via, err := http.ProxyFromEnvironment(&http.Request{URL: u})
	if via != nil || err != nil || u.Scheme != "https" { // Choose asks for https last
		return via, err
	}
	return FromAllProxy(u)
}
