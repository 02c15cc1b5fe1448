package signin

import (
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/identity"
)

const alice = "alice@example.com"

// serve starts HTTPS and DNS for example.com. HOST in record is the server's URL.
func serve(t *testing.T, record string, handler http.HandlerFunc) *Client {
	web := httptest.NewTLSServer(handler)
	t.Cleanup(web.Close)
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	check(t, err)
	started := make(chan struct{})
	names := &dns.Server{PacketConn: conn, NotifyStartedFunc: func() { close(started) }}
	names.Handler = dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		reply := new(dns.Msg).SetReply(query)
		reply.Authoritative = true
		if name := query.Question[0].Name; name == "_sbo.example.com." {
			header := dns.RR_Header{Name: name, Rrtype: dns.TypeTXT, Class: dns.ClassINET}
			reply.Answer = []dns.RR{&dns.TXT{Hdr: header, Txt: []string{strings.ReplaceAll(record, "HOST", web.URL)}}}
		}
		_ = w.WriteMsg(reply)
	})
	go func() { _ = names.ActivateAndServe() }()
	<-started
	t.Cleanup(func() { _ = names.Shutdown() })
	roots := x509.NewCertPool()
	roots.AddCert(web.Certificate())
	return &Client{Resolver: conn.LocalAddr().String(), RootCAs: roots, AllowPrivate: true}
}

const goodRecord = "h=HOST x=y r=repo v=sbo1"

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want %q", err, text)
	}
}

// domain binds every request to email, and says so at the second poll.
func domain(user identity.Address, email, outcome string) http.HandlerFunc {
	key := identity.GenerateKey()
	var binding atomic.Value
	var polls atomic.Int32
	return func(w http.ResponseWriter, r *http.Request) {
		var reply any
		switch r.URL.Path + "?" + r.URL.RawQuery {
		case "/.well-known/sbo?domain=example.com":
			reply = sbo.Discovery{Version: "1", Session: "/s", DomainKey: sbo.FormatKey(key.Address()), UserKeys: "/k"}
		case "/s?domain=example.com":
			var request sbo.SessionRequest
			_ = json.NewDecoder(r.Body).Decode(&request)
			token, _ := sbo.SignBinding(key, email, request.UserDelegation, time.Now())
			binding.Store(token)
			reply = sbo.SessionResponse{RequestID: "1", VerificationURI: "page", ExpiresIn: 60}
		case "/s/poll?domain=example.com":
			if reply = (sbo.PollResponse{Status: "pending"}); polls.Add(1) > 1 {
				reply = map[string]any{"status": outcome, "session_binding": binding.Load()}
			}
		case "/k?domain=example.com&email=alice%40example.com":
			reply = sbo.UserKey{PublicKey: sbo.FormatKey(user)}
		default:
			w.WriteHeader(http.StatusNotFound)
		}
		_ = json.NewEncoder(w).Encode(reply)
	}
}

func TestLoginStoreAndVerify(t *testing.T) {
	user, page := identity.GenerateKey(), ""
	client := serve(t, goodRecord, domain(user.Address(), alice, "complete"))
	session, err := client.Login(t.Context(), user, "alice@Example.com", time.Hour, func(uri string) { page += uri })
	check(t, err)
	store := NewStore(t.TempDir())
	check(t, store.Save(session))
	info, err := os.Stat(store.Path(alice))
	check(t, err)
	if page != "page" || runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 || len(store.Emails(time.Now())) != 1 {
		t.Error(page, info.Mode(), store.Emails(time.Now()))
	}
	session, err = store.Load(alice, time.Now())
	check(t, err)
	assertion, err := session.Assert("app", "n", time.Now())
	check(t, err)
	want := sbo.Expect{Audience: "app", Nonce: "n"}
	_, err = sbo.Verify(t.Context(), assertion, session.Binding, client, want)
	check(t, err)
	_, err = sbo.Verify(t.Context(), assertion, session.Binding, Pinned{Domain: "example.org", Rest: client}, want)
	wantError(t, err, "not example.org")
	_, err = client.UserKey(t.Context(), "bob@example.com")
	wantError(t, err, sbo.ErrUnknownUser.Error())
	_, err = store.Load(alice, session.Expires)
	wantError(t, err, ErrNoSession.Error())
	check(t, os.WriteFile(store.Path(alice), []byte(`{"version":2}`), 0o600))
	wantError(t, store.Save(session), "newer hvym")
	_, err = store.Load(alice, time.Now())
	wantError(t, err, "newer hvym")
}

func TestLoginRefusesBadOutcomes(t *testing.T) {
	user := identity.GenerateKey()
	for outcome, want := range map[string]string{"complete": "another address", "expired": "expired before", "odd": "unknown status"} {
		_, err := serve(t, goodRecord, domain(user.Address(), "bob@example.com", outcome)).Login(t.Context(), user, alice, time.Hour, nil)
		wantError(t, err, want)
	}
}

func TestDiscoveryLimits(t *testing.T) {
	for _, c := range []struct {
		record, reply, want string
		requests            int32
	}{
		{"v=sbo1 h=HOST", "", "no SBO record", 0},
		{"v=sbo2 r=x h=HOST", "", "no SBO record", 0},
		{goodRecord, `{"version":"2"}`, "version", 1},
		{goodRecord, `<html>`, "not the JSON", 1},
		{goodRecord, strings.Repeat(" ", maxReply+1), "over 128 KiB", 1},
		{goodRecord, `{"authority":"HOST"}`, "over 5 authorities", 6},
		{goodRecord, `{"authority":"http://HOST"}`, "must use HTTPS", 1},
		{goodRecord, "https", "over 3 redirects", 4},
		{goodRecord, "http", "not HTTPS", 1},
	} {
		var requests atomic.Int32
		_, err := serve(t, c.record, func(w http.ResponseWriter, r *http.Request) {
			requests.Add(1)
			if strings.HasPrefix(c.reply, "http") {
				w.Header().Set("Location", c.reply+"://"+r.Host)
				w.WriteHeader(http.StatusFound)
			}
			_, _ = fmt.Fprint(w, strings.ReplaceAll(c.reply, "HOST", r.Host))
		}).Discover(t.Context(), "example.com")
		wantError(t, err, c.want)
		if requests.Load() != c.requests {
			t.Errorf("%s: %d requests", c.want, requests.Load())
		}
	}
}

func TestPrivateAddressesAreRefusedByDefault(t *testing.T) {
	client := serve(t, goodRecord, func(http.ResponseWriter, *http.Request) { t.Error("the server was reached") })
	client.AllowPrivate = false
	if _, err := client.DomainKey(t.Context(), "example.com"); !errors.Is(err, ErrPrivate) {
		t.Error(err)
	}
	// These are only classified, never dialled.
	for text, public := range map[string]bool{
		"10.0.0.1": false, "169.254.0.1": false, "100.64.0.1": false, "0.0.0.0": false, "::1": false, "fd00::1": false,
		"::ffff:127.0.0.1": false, "64:ff9b::a00:1": false, "203.0.113.1": true, "2001:db8::1": true,
	} {
		if isPublic(netip.MustParseAddr(text)) != public {
			t.Error(text)
		}
	}
}

func TestRefusalIsShownAsItsSentence(t *testing.T) {
	_, err := serve(t, goodRecord, func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, `{"code":"x","reason":"no such name"}`, http.StatusForbidden)
	}).Discover(t.Context(), "example.com")
	wantError(t, err, `403 Forbidden: "no such name"`)
}
