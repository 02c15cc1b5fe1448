package e2e

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
)

// mirrorWithHeaders also answers with the headers that the query names.
func mirrorWithHeaders(w http.ResponseWriter, r *http.Request) {
	for name, values := range r.URL.Query() {
		w.Header()[name] = values
	}
	mirror(w, r)
}

func TestRedirectsToTheServicesOwnAddressLeadBack(t *testing.T) {
	t.Parallel()
	port := portOf(serveHTTP(t, mirrorWithHeaders))
	for flag, locations := range map[string][]string{
		"--host-header=shop.test:80": {"http://shop.test", "HTTP://SHOP.test:80", "//shop.test", "http://shop.test:PORT", "http://127.0.0.1:PORT"},
		"--host-header=rewrite":      {"http://localhost:PORT", "http://[::1]:PORT"},
		"--qr=false":                 {"http://PUBLIC:PORT", "http://PUBLIC", "http://localhost:PORT"},
	} {
		site := newUser(t).up(t, "--port", port, flag).online(t, defaultService)
		public, _, _ := strings.Cut(hostOf(t, site), ":")
		for _, location := range locations {
			location = strings.NewReplacer("PORT", port, "PUBLIC", public).Replace(location)
			if got := get(t, site+"/?Location="+url.QueryEscape(location+"/docs/")).header.Get("Location"); got != site+"/docs/" {
				t.Errorf("with %s, %s became %s", flag, location, got)
			}
		}
	}
}

func TestRewriteOrigin(t *testing.T) {
	t.Parallel()
	port, dev := portOf(serveHTTP(t, mirrorWithHeaders)), newUser(t)
	dev.saveInHome(t, "config.toml", "[[tunnels]]\ntarget = "+port+"\nhost-header = 'shop.test'\nrewrite-origin = true\n")
	for local, up := range map[string]*process{
		"localhost:" + port: newUser(t).up(t, "--port", port, "--rewrite-origin"),
		"shop.test":         dev.up(t),
	} {
		site := up.online(t, defaultService)
		name, _, _ := strings.Cut(local, ":")
		got := get(t, site+"/?Set-Cookie="+url.QueryEscape("id=1; Domain="+name+"; Path=/"), "Origin", site, "Referer", site+"/form?a=b")
		saw := got.seen(t)
		if saw.Host != local || saw.Header.Get("Origin") != "http://"+local || saw.Header.Get("Referer") != "http://"+local+"/form?a=b" {
			t.Errorf("the service saw %+v", saw)
		}
		if cookie := got.header.Get("Set-Cookie"); cookie != "id=1; Path=/" {
			t.Errorf("the cookie is %q", cookie)
		}
		for _, other := range []string{"http://other.test", "null", site + ".other.test", site + "@other.test", "https://" + hostOf(t, site)} {
			if saw := get(t, site, "Origin", other, "Referer", other+"/").seen(t).Header; saw.Get("Origin") != other || saw.Get("Referer") != other+"/" {
				t.Errorf("%s became %q", other, saw)
			}
		}
	}
	newUser(t).up(t, "--port", "tcp://localhost:"+port, "--rewrite-origin").wantExit(t, 2)
	newUser(t).up(t, "--dir", t.TempDir(), "--rewrite-origin").wantExit(t, 2)
}

func TestAllowPreflight(t *testing.T) {
	t.Parallel()
	port := portOf(serveHTTP(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", r.Header.Get("Origin")+r.Header.Get("X-Http-Method-Override"))
		w.Header().Set("Set-Cookie", "secret=1")
		flush(w, "a secret page")
	}))
	dev, v := newUser(t).withEnv("HVYM_BASIC_AUTH_PASSWORD=password"), newVisitor(t)
	friend := newUser(t).newKey(t)
	ask := func(site, method, body string, more ...string) reply {
		return v.fetch(t, request(t, method, site, strings.NewReader(body),
			append(more, "Origin", "https://app.test", "Access-Control-Request-Method", "PUT")...))
	}
	for _, protection := range []string{"--basic-auth=demo", "--allow-visitor=" + friend} {
		ask(dev.up(t, "--port", port, protection).online(t, defaultService), http.MethodOptions, "").wantStatus(t, http.StatusUnauthorized)

		site := dev.up(t, "--port", port, protection, "--allow-preflight").online(t, defaultService)
		got := ask(site, http.MethodOptions, "", "X-Http-Method-Override", "DELETE")
		if got.want(t, http.StatusOK, ""); got.header.Get("Access-Control-Allow-Origin") != "https://app.test" || got.header["Set-Cookie"] != nil {
			t.Errorf("the preflight got %q", got.header)
		}
		ask(site, http.MethodGet, "").wantStatus(t, http.StatusUnauthorized)
		ask(site, http.MethodOptions, "body").wantStatus(t, http.StatusUnauthorized)
		ask(site, http.MethodOptions, "", "Connection", "Upgrade", "Upgrade", "websocket").wantStatus(t, http.StatusUnauthorized)
		v.fetch(t, request(t, http.MethodOptions, site, nil)).wantStatus(t, http.StatusUnauthorized)
	}
	site := dev.up(t, "--port", port, "--basic-auth=demo", "--allow-ip=192.0.2.0/24", "--allow-preflight").online(t, defaultService)
	ask(site, http.MethodOptions, "").wantStatus(t, http.StatusForbidden)
}
