package e2e

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// signInConnections signs in as NTLM does: "hello" gets a challenge, and a name
// after it signs in the connection. A password does so at once.
func signInConnections(conn *net.TCPConn) {
	challenged, user := false, ""
	eachRequest(conn, func(req *http.Request, _ string) string {
		scheme, credential, _ := strings.Cut(req.Header.Get("Authorization"), " ")
		switch {
		case req.Header[tunnel.ConnectionHeader] != nil:
			return answer(http.StatusBadRequest, "the service saw the connection's id")
		case credential == "hello":
			challenged = true
			return answer(http.StatusUnauthorized, "", "WWW-Authenticate: "+scheme+" challenge")
		case scheme == "Basic", challenged && credential != "":
			user = credential
		}
		if user == "" {
			return answer(http.StatusUnauthorized, "", "WWW-Authenticate: Negotiate", "WWW-Authenticate: NTLM")
		}
		return answer(http.StatusOK, user)
	})
}

func (w wire) fetch(t *testing.T, headerLines ...string) reply {
	t.Helper()
	w.ask(t, "GET / HTTP/1.1", headerLines...)
	return w.reply(t)
}

func wantSignInsApart(t *testing.T, visit func() wire, scheme string) {
	t.Helper()
	first, second, stranger := visit(), visit(), visit()
	for _, v := range []wire{first, second} {
		v.fetch(t).wantStatus(t, http.StatusUnauthorized)
		v.fetch(t, "Authorization: "+scheme+" hello").wantStatus(t, http.StatusUnauthorized)
	}
	stranger.fetch(t, "Authorization: "+scheme+" thief").wantStatus(t, http.StatusUnauthorized)
	first.fetch(t, "Authorization: "+scheme+" first").want(t, http.StatusOK, "first")
	second.fetch(t, "Authorization: "+scheme+" second").want(t, http.StatusOK, "second")
	for range 3 {
		stranger.fetch(t).wantStatus(t, http.StatusUnauthorized)
		visit().fetch(t).wantStatus(t, http.StatusUnauthorized)
		first.fetch(t).want(t, http.StatusOK, "first")
		second.ask(t, "POST / HTTP/1.1", "Content-Length: 4")
		send(t, second, "body")
		second.reply(t).want(t, http.StatusOK, "second")
	}
}

func TestASignInHoldsForItsVisitorAlone(t *testing.T) {
	t.Parallel()
	r := startRelay(t, relay.Options{})
	for _, scheme := range []string{"NTLM", "Negotiate", "negotiate", "Kerberos"} {
		site := r.expose(t, serveTCP(t, signInConnections))
		wantSignInsApart(t, func() wire { return dial(t, site) }, scheme)
	}
}

func TestSignInsThatNobodyUsesDoNotHoldEveryWorker(t *testing.T) {
	t.Parallel()
	for name, serve := range map[string]func(*net.TCPConn){
		"a service with sign-ins": signInConnections,
		"a service without": func(conn *net.TCPConn) {
			eachRequest(conn, func(*http.Request, string) string { return answer(http.StatusUnauthorized, "") })
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			workers := make(chan struct{}, 2)
			site := startRelay(t, relay.Options{}).expose(t, serveTCP(t, func(conn *net.TCPConn) {
				workers <- struct{}{}
				serve(conn)
				<-workers
			}))
			first, second := dial(t, site), dial(t, site)
			for _, v := range []wire{first, second, first} {
				v.fetch(t, "Authorization: NTLM hello").wantStatus(t, http.StatusUnauthorized)
			}
			get(t, site).wantStatus(t, http.StatusUnauthorized)
		})
	}
}

func TestASlowRequestCostsOnlyTheIdlestSignIn(t *testing.T) {
	t.Parallel()
	closed := make(chan struct{}, 4)
	var connections atomic.Int32
	site := startRelay(t, relay.Options{}).expose(t, serveTCP(t, func(conn *net.TCPConn) {
		if connections.Add(1) == 3 {
			<-closed // the slow request lasts until a sign-in is given up for it
		}
		signInConnections(conn)
		closed <- struct{}{}
	}))
	idlest, other := dial(t, site), dial(t, site)
	for _, credential := range []string{"hello", "user"} {
		idlest.fetch(t, "Authorization: NTLM "+credential)
		other.fetch(t, "Authorization: NTLM "+credential)
	}
	get(t, site).wantStatus(t, http.StatusUnauthorized)
	other.fetch(t).want(t, http.StatusOK, "user")
}

func TestAPasswordThatSignsInAConnectionIsNotInherited(t *testing.T) {
	t.Parallel()
	site := startRelay(t, relay.Options{}).expose(t, serveTCP(t, signInConnections))
	owner := dial(t, site)
	owner.fetch(t).wantStatus(t, http.StatusUnauthorized)
	owner.fetch(t, "Authorization: Basic owner").want(t, http.StatusOK, "owner")
	dial(t, site).fetch(t).wantStatus(t, http.StatusUnauthorized)
}

// A proxy's one connection carries many visitors, so the relay names none, as a released relay never does.
func TestASignInFailsWhereVisitorsCannotBeToldApart(t *testing.T) {
	t.Parallel()
	trusting := relay.Options{TrustedProxies: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}}
	for header, opts := range map[string]relay.Options{
		"Accept: */*": trusting, "X-Forwarded-For: 192.0.2.1": {}, "Via: 1.1 cache": {}, tunnel.ConnectionHeader + ": chosen": {},
	} {
		proxy := dial(t, startRelay(t, opts).expose(t, serveTCP(t, signInConnections)))
		proxy.fetch(t, header).wantStatus(t, http.StatusUnauthorized)
		proxy.fetch(t, header, "Authorization: NTLM hello").wantStatus(t, http.StatusUnauthorized)
		proxy.fetch(t, header, "Authorization: NTLM owner").wantStatus(t, http.StatusUnauthorized)
		proxy.fetch(t, header, "Authorization: Basic owner").want(t, http.StatusOK, "owner")
		proxy.fetch(t, header).wantStatus(t, http.StatusUnauthorized)
	}
}

func TestASignInIsNotSharedOverHTTP2(t *testing.T) {
	t.Parallel()
	site := startRelay(t, relay.Options{}).expose(t, "h2c://"+serveHTTP(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = fmt.Fprint(w, r.RemoteAddr)
	}))
	before, signedIn := get(t, site).body, get(t, site, "Authorization", "Negotiate ticket").body
	if after := get(t, site).body; signedIn == before || signedIn == after {
		t.Errorf("the connection %s was shared: %s came before, and %s after", signedIn, before, after)
	}
}

func TestAnOlderClientIsMadeToDropASignedInConnection(t *testing.T) {
	t.Parallel()
	r, key := startRelay(t, relay.Options{}), identity.GenerateKey()
	seen := make(chan http.Header, 1)
	link, _, err := tunnel.ClientLink(t.Context(), r.mustUpgrade(t, r.token(t, key, jwt.TunnelRequest{})), r.opts.Key.Address(), nil, mux.Config{
		MaxAccept: 4, OnStream: func(stream *mux.Stream) {
			_, _ = tunnel.ReadStreamHeader(stream)
			httpproxy.Serve(stream.Context(), stream, func(req *http.Request) *http.Response {
				seen <- req.Header
				return &http.Response{StatusCode: http.StatusNoContent, Body: http.NoBody}
			})
		},
	})
	check(t, err)
	defer link.Close()
	get(t, bind(t, link, defaultService).URL, "Authorization", "NTLM hello").wantStatus(t, http.StatusNoContent)
	if got := receive(t, seen, "the request"); got.Get("Connection") != "close" || got[tunnel.ConnectionHeader] != nil {
		t.Errorf("the client got %q", got)
	}
}
