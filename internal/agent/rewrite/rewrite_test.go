package rewrite

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/agent/target"
)

func TestWhichLocationsMeanTheService(t *testing.T) {
	for _, c := range []struct{ target, host, public, ours, others string }{
		{"8080", "shop.test:80", "https://pub.test",
			"http://shop.test https://shop.test //shop.test HTTP://Shop.Test.:80 http://shop.test:8080 http://0.0.0.0:8080 http://pub.test:8080 http://pub.test",
			"http://shop.test:81 http://shop.test.other.test http://shop.test@other.test http://localhost:8081 ftp://shop.test /to?u=http://shop.test http://pub.test:20001"},
		{"8080", "localhost:8080", "https://pub.test:8443",
			"http://127.0.0.1:8080 https://localhost:8080 http://[::1]:8080 https://pub.test http://pub.test:8443",
			"http://localhost http://localhost:3000 http://other.test:8080"},
		{"8080", "", "http://pub.test:8000", "http://pub.test:8080 http://PUB.test http://localhost:8080", "https://pub.test https://pub.test:8000"},
		{"https://192.0.2.1", "", "http://pub.test:8000", "https://192.0.2.1 https://192.0.2.1:443 https://pub.test", "http://192.0.2.1 https://localhost"},
	} {
		to, err := target.Parse(c.target)
		if err != nil {
			t.Fatal(err)
		}
		rules := Rules{Target: to, Host: c.host}
		public, _, _ := splitURL(c.public)
		for location := range strings.FieldsSeq(c.ours) {
			if got := rules.publicURL(location+"/a%2F?b#c", public); got != c.public+"/a%2F?b#c" {
				t.Errorf("%+v: %s became %s", rules, location, got)
			}
		}
		for location := range strings.FieldsSeq(c.others) {
			if got := rules.publicURL(location+"/", public); got != location+"/" {
				t.Errorf("%+v: %s became %s", rules, location, got)
			}
		}
	}
}

func TestEveryHeaderThatHoldsTheAddressIsTranslated(t *testing.T) {
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		own := r.Header.Get("X-Forwarded-Proto") + "://" + r.Host
		w.Header().Set("Content-Location", own+"/a")
		w.Header().Set("Refresh", "0; URL='"+own+"/b'")
		w.Header().Set("Access-Control-Allow-Origin", r.Header.Get("Origin"))
		w.Header()["Set-Cookie"] = []string{"a=1; domain=.Shop.test", "b=2; Domain=pub.test"}
		w.Header().Set("Seen", own+" "+r.Header.Get("Origin"))
	}))
	defer service.Close()
	req := httptest.NewRequest(http.MethodPost, service.URL, nil)
	req.RequestURI, req.Host = "", "pub.test:443"
	req.Header = http.Header{"X-Forwarded-Proto": {"https"}, "Origin": {"https://pub.test"}}
	rules := Rules{Target: target.Target{Scheme: target.HTTP, Host: "localhost", Port: 1}, Host: "www.shop.test", Origin: true}
	resp, err := rules.RoundTrip(req, service.Client().Transport)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	for name, want := range map[string]string{
		"Content-Location": "https://pub.test:443/a", "Refresh": "0; URL='https://pub.test:443/b'", "Access-Control-Allow-Origin": "https://pub.test",
		"Set-Cookie": "a=1, b=2; Domain=pub.test", "Seen": "http://www.shop.test http://www.shop.test",
	} {
		if got := strings.Join(resp.Header[name], ", "); got != want {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
}

// Without an Origin, Django refuses an http Referer on a request that it takes for HTTPS.
func TestTheSchemeFollowsARefererThatStandsInForOrigin(t *testing.T) {
	rules := Rules{Target: target.Target{Scheme: target.HTTP}, Host: "shop.test", Origin: true}
	for _, c := range []struct{ method, origin, referer, want string }{
		{http.MethodPost, "", "https://pub.test/form", "http"},
		{http.MethodGet, "", "https://pub.test/form", "https"},
		{http.MethodPost, "", "https://other.test/form", "https"},
		{http.MethodPost, "https://other.test", "https://pub.test/form", "https"},
	} {
		req := httptest.NewRequest(c.method, "https://pub.test/", nil)
		req.Header = http.Header{"X-Forwarded-Proto": {"https"}, "Referer": {c.referer}}
		if c.origin != "" {
			req.Header.Set("Origin", c.origin)
		}
		rules.translateOrigin(req, origin{target.HTTPS, "pub.test"})
		if got := req.Header.Get("X-Forwarded-Proto"); got != c.want {
			t.Errorf("%+v: the scheme is %s", c, got)
		}
	}
}
