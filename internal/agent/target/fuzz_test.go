package target

import (
	"net"
	"slices"
	"strings"
	"testing"
)

// FuzzParse checks that a target can be dialled as written, and that what is shown of it means the same target.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{"9999", " Example.com:80 ", "https://a.example/", "h2c://[::1]:50051", "tcp://22", "[fe80::1%25eth0]:80", "a:b@c:1/d?e", "::1:80", "a%25b:80", "]:10"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		target, err := Parse(text)
		if err != nil {
			return
		}
		host, _, err := net.SplitHostPort(target.Address())
		if err != nil || host == "" || host != target.Host || target.Port < 1 || target.Port > 65535 ||
			!slices.Contains([]string{HTTP, HTTPS, H2C, TCP}, target.Scheme) {
			t.Fatalf("got %#v: %v", target, err)
		}
		if strings.Contains(host, "%") {
			return // a zone, which String shows without a URL's escape
		}
		if again, err := Parse(target.String()); err != nil || again != target {
			t.Fatalf("%#v came back as %#v: %v", target, again, err)
		}
	})
}
