package signin

import (
	"net/url"
	"reflect"
	"strings"
	"testing"
	"unicode"

	"heavymeta.art/hvym/internal/tunnel"
)

// FuzzRecords checks that the order of _sbo records, which DNS does not keep,
// cannot choose the host, and that the host is a bare origin.
func FuzzRecords(f *testing.F) {
	f.Add("v=sbo1 r=sbo+raw://a h=https://auth.example.com", "v=spf1 -all")
	f.Add("v=sbo1 r=x h=auth.example.com:8443", "v=sbo1 r=x")
	f.Add("v=sbo1 r=x h=http://localhost:1/", "h=a@b/c?d#e")
	f.Fuzz(func(t *testing.T, first, second string) {
		host, err := hostInRecords("example.com", []string{first, second})
		swapped, _ := hostInRecords("example.com", []string{second, first})
		if !reflect.DeepEqual(host, swapped) {
			t.Fatalf("%v in one order, and %v in the other", host, swapped)
		}
		if err != nil {
			return
		}
		safe := host.Scheme == "https" || host.Scheme == "http" && tunnel.IsLoopback(tunnel.Hostname(host.Host))
		if !safe || host.Hostname() == "" || *host != (url.URL{Scheme: host.Scheme, Host: host.Host}) ||
			strings.ContainsFunc(host.Host, unicode.IsControl) {
			t.Fatalf("got %#v", host)
		}
	})
}
