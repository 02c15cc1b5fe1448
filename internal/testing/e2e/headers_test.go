package e2e

import (
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/netip"
	"net/url"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/tunnel/relay"
)

func TestCookiesCannotReachOtherTunnels(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	mine := r.expose(t, serveHTTP(t, func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Set-Cookie", req.FormValue("set"))
		flush(w, req.Header.Get("Cookie"))
	}))
	theirs := r.expose(t, serveHTTP(t, mirror))

	for _, attributes := range []string{
		"Domain=relay.test", "Domain=.relay.test", "domain=RELAY.TEST", "Path=/;Domain=relay.test;HttpOnly",
		"Domain = relay.test", "Domain=\trelay.test ", "Domain=relay.test; Domain=relay.test",
		"Domain=example.test; Domain=relay.test", "Domain=test",
	} {
		v := newVisitor(t)
		jar, err := cookiejar.New(nil)
		check(t, err)
		v.Jar = jar
		line := v.get(t, mine+"/?set="+url.QueryEscape("id=1; "+attributes)).header.Get("Set-Cookie")
		// Browsers trim more space than Go's jar does, so look at the line too.
		for part := range strings.SplitSeq(strings.ToLower(line), ";") {
			name, value, _ := strings.Cut(part, "=")
			if value = strings.Trim(value, " \t."); strings.TrimSpace(name) == "domain" && (value == domain || value == "test") {
				t.Errorf("%q became %q", attributes, line)
			}
		}
		if got := v.get(t, theirs).seen(t).Header.Get("Cookie"); got != "" {
			t.Errorf("%q: another tunnel got %q", attributes, got)
		}
		if got := v.get(t, mine).body; got != "id=1" && !strings.Contains(attributes, "example") {
			t.Errorf("%q became %q, and its own tunnel got %q", attributes, line, got)
		}
	}
}

func TestEarlyHintsCannotCarryWideCookies(t *testing.T) {
	t.Parallel()
	conn := dial(t, tunnelTo(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Set-Cookie", "id=1; Domain="+domain)
		w.WriteHeader(http.StatusEarlyHints)
	}))
	conn.ask(t, "GET / HTTP/1.1")
	for got := (reply{}); got.status < http.StatusOK; {
		got = conn.reply(t)
		if line := got.header.Get("Set-Cookie"); !strings.HasPrefix(line, "id=1") || strings.Contains(line, "="+domain) {
			t.Errorf("the %d has %q, want a narrowed cookie", got.status, line)
		}
	}
}

// forged is what a visitor, or a proxy in front of the relay, says about a request's origin.
func forged() []string {
	return []string{
		"X-Forwarded-For", "203.0.113.7", "X-Forwarded-Proto", "https", "X-Forwarded-Host", "forged.test",
		"Forwarded", "for=203.0.113.7;host=forged.test;proto=https", "X-Real-Ip", "203.0.113.7",
	}
}

func TestForwardingHeadersAreReplaced(t *testing.T) {
	t.Parallel()
	eachProtocol(t, func(t *testing.T, v visitor) {
		elsewhere := []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}
		site := startRelay(t, relay.Options{TrustedProxies: elsewhere}).expose(t, serveHTTP(t, mirror))
		got := v.get(t, site, forged()...).seen(t).Header
		for name, want := range map[string]string{
			"X-Forwarded-For": "127.0.0.1", "X-Forwarded-Proto": "http", "X-Forwarded-Host": hostOf(t, site),
		} {
			if strings.Join(got[name], ",") != want {
				t.Errorf("%s is %q, want %q", name, got[name], want)
			}
		}
		if all := fmt.Sprint(got); strings.Contains(all, "203.0.113.7") || strings.Contains(all, "forged") {
			t.Errorf("a forged value arrived: %s", all)
		}
	})
}

func TestConnectionHeaderCannotStripForwardingHeaders(t *testing.T) {
	t.Parallel()
	conn := dial(t, tunnelTo(t, mirror))
	conn.ask(t, "GET / HTTP/1.1", "Connection: X-Forwarded-For")
	if got := conn.reply(t).seen(t).Header.Get("X-Forwarded-For"); got != "127.0.0.1" {
		t.Errorf("X-Forwarded-For is %q", got)
	}
}

func TestTrustedProxyIsBelieved(t *testing.T) {
	t.Parallel()
	local := []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}
	site := startRelay(t, relay.Options{TrustedProxies: local}).expose(t, serveHTTP(t, mirror))
	got := get(t, site, forged()...).seen(t).Header
	if !strings.HasPrefix(got.Get("X-Forwarded-For"), "203.0.113.7") || got.Get("X-Forwarded-Proto") != "https" {
		t.Errorf("the service saw %q", got)
	}
}
