package proxydial

import (
	"cmp"
	"errors"
	"net/url"
	"os"
	"strings"

	"golang.org/x/net/http/httpproxy"
)

// ErrMalformedURL means that a proxy setting is not a URL. It does not quote the setting, which may hold a
// password.
var ErrMalformedURL = errors.New("the proxy setting is not a URL")

// FromAllProxy returns the proxy in ALL_PROXY, which net/http does not read. It
// returns nil if there is none, or if NO_PROXY lists target, an https URL.
func FromAllProxy(target *url.URL) (*url.URL, error) {
	setting := strings.TrimSpace(getenv("ALL_PROXY"))
	if setting == "" || isExempt(target) {
		return nil, nil
	}
	if !strings.Contains(setting, "://") {
		setting = "http://" + setting
	}
	via, err := url.Parse(setting)
	if err != nil {
		return nil, ErrMalformedURL
	}
	return via, nil
}

// isExempt applies NO_PROXY by net/http's rules. httpproxy is not given the real
// setting, because it connects directly when it cannot parse one.
func isExempt(target *url.URL) bool {
	config := httpproxy.Config{HTTPSProxy: "proxy.invalid", NoProxy: getenv("NO_PROXY")}
	via, _ := config.ProxyFunc()(target)
	return via == nil
}

// getenv reads a variable by its upper-case name, or else its lower-case one, as net/http does.
func getenv(name string) string { return cmp.Or(os.Getenv(name), os.Getenv(strings.ToLower(name))) }

// IsMalformed reports whether via is a proxy URL that must be neither dialled nor shown. If a password has an
// unescaped "/", "?" or "#", the user name and the start of the password are parsed as the host.
func IsMalformed(via *url.URL) bool {
	return via.Hostname() == "" || strings.Contains(via.Path+via.RawQuery+via.Fragment, "@")
}
