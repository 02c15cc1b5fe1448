//go:build !race

package e2e

import (
	"encoding/base64"
	"encoding/json"
	"net"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
)

func basicLogin(pair string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(pair))
}

func wantUpgradeStatus(t *testing.T, site string, status int, headerLines ...string) {
	t.Helper()
	conn := dial(t, site)
	conn.ask(t, "GET /upgrade HTTP/1.1", append(headerLines, "Connection: Upgrade", "Upgrade: custom")...)
	conn.reply(t).wantStatus(t, status)
}

func mirrorOrUpgrade(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/upgrade" {
		upgradeToEcho()(w, r)
	} else {
		mirror(w, r)
	}
}

func TestProtectWithPassword(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	file := u.saveInHome(t, "password", "\ufeff\"caf\u00e9: x\"\r\n")
	site := u.up(t, "--port", serveHTTP(t, mirrorOrUpgrade), "--basic-auth", "demo", "--basic-auth-password-file", file).online(t, "pintheon")
	right := basicLogin("demo:\"cafe\u0301: x\"")

	for range 12 { // asking is no guess
		wantText(t, get(t, site).header.Get("Www-Authenticate"), "Basic realm=")
	}
	if got := get(t, site, "Authorization", right).seen(t).Header["Authorization"]; got != nil {
		t.Errorf("the service got %q", got)
	}
	get(t, site, "Authorization", basicLogin("other:\"caf\u00e9: x\"")).wantStatus(t, http.StatusUnauthorized)
	wantUpgradeStatus(t, site, http.StatusUnauthorized)
	wantUpgradeStatus(t, site, http.StatusSwitchingProtocols, "Authorization: "+right)

	for tries := 0; get(t, site, "Authorization", basicLogin("demo:wrong")).status != http.StatusTooManyRequests; tries++ {
		if tries == 100 {
			t.Fatal("guesses are not slowed")
		}
	}
}

func TestProtectByIP(t *testing.T) {
	t.Parallel()
	var reached atomic.Int32
	web, raw := serveHTTP(t, mirrorOrUpgrade), serveTCP(t, func(conn *net.TCPConn) { reached.Add(1); echo(conn) })
	up := func(network string) *process {
		return newUser(t).up(t, "--expose", "web="+web, "--expose", "raw=tcp://"+raw, "--allow-ip", network)
	}
	closed := up("192.0.2.0/24")
	site := closed.online(t, "web")
	get(t, site, "X-Forwarded-For", "192.0.2.1").wantStatus(t, http.StatusForbidden)
	wantUpgradeStatus(t, site, http.StatusForbidden)
	conn, err := dialLoopback(t.Context(), "tcp", hostOf(t, closed.online(t, "raw")))
	if err == nil { // else the reset came before the dial returned
		check(t, conn.SetDeadline(time.Now().Add(patience)))
		_, err = conn.Read(make([]byte, 1))
		_ = conn.Close()
	}
	if err == nil || os.IsTimeout(err) || reached.Load() != 0 {
		t.Errorf("a TCP visitor was not turned away: %v", err)
	}

	open := up("192.0.2.0/24,127.0.0.1")
	wantUpgradeStatus(t, open.online(t, "web"), http.StatusSwitchingProtocols)
	dial(t, open.online(t, "raw")).wantEcho(t, "hello")
}

func TestProtectByKey(t *testing.T) {
	t.Parallel()
	owner, job, friend, stranger := newUser(t), newUser(t), identity.GenerateKey(), identity.GenerateKey()
	ownerText, jobText := owner.newKey(t), job.newKey(t)
	audience, err := identity.ParseTypedAddress(ownerText)
	check(t, err)
	delegate, err := identity.ParseTypedAddress(jobText)
	check(t, err)
	r := newUser(t).serve(t, reservePorts(t, 1))
	bearer := func(key identity.Key, req jwt.TunnelRequest) string {
		token, err := jwt.MintTunnel(key, req)
		check(t, err)
		return "Bearer " + token
	}
	refused := []jwt.TunnelRequest{
		{Audience: delegate},
		{Audience: audience, Issuer: "other"},
		{Audience: audience, TTL: time.Minute, Now: time.Now().Add(-time.Hour)},
	}
	for _, name := range []string{"cnf", "challenge", "caveats"} {
		refused = append(refused, jwt.TunnelRequest{Audience: audience, Claims: []jwt.Claim{{Name: name, Value: json.RawMessage(`{}`)}}})
	}
	ownToken := owner.run(t, "token", "mint", "--aud", r.address)
	args := []string{"--relay", r.url, "--port", serveHTTP(t, mirrorOrUpgrade), "--allow-visitor", friend.Address().String()}
	for _, start := range []func() *process{
		func() *process { return owner.up(t, args...) },
		func() *process { return job.withStdin(ownToken).up(t, append(args, "--token", "-")...) },
		func() *process {
			return job.up(t, append(args, "--delegation", owner.delegate(t, jobText, r.address))...)
		},
	} {
		up := start()
		site, good := up.online(t, "pintheon"), bearer(friend, jwt.TunnelRequest{Audience: audience})
		got := get(t, site, "Authorization", good, "Hvym-Visitor", "forged").seen(t).Header
		if strings.Join(got["Hvym-Visitor"], ",") != friend.Address().String() || got["Authorization"] != nil {
			t.Errorf("the service got %v", got)
		}
		get(t, site, "Authorization", bearer(stranger, jwt.TunnelRequest{Audience: audience})).wantStatus(t, http.StatusForbidden)
		for _, req := range refused {
			get(t, site, "Authorization", bearer(friend, req)).wantStatus(t, http.StatusUnauthorized)
		}
		wantUpgradeStatus(t, site, http.StatusUnauthorized)
		wantUpgradeStatus(t, site, http.StatusSwitchingProtocols, "Authorization: "+good)
		up.kill(t)
	}
}

func TestProtectionThatCannotApplyIsAnError(t *testing.T) {
	t.Parallel()
	key := identity.GenerateKey().Address().String()
	for args, cause := range map[string]string{
		"--port 1 --expose db=tcp://localhost:2 --allow-visitor " + key: "tcp:// target (service db)",
		"--port tcp://localhost:2 --basic-auth demo":                    "cannot apply to a tcp://",
		"--port 1 --basic-auth demo":                                    "no terminal",
		"--port 1 --basic-auth demo:hunter2":                            "no colon or password",
		"--port 1 --basic-auth-password-file x":                         "no user",
		"--port 1 --basic-auth demo --allow-visitor " + key:             "one Authorization header",
		"--port 1 --allow-ip 127.0.0.1 --protocol tunnler":              "does not reliably state",
	} {
		p := newUser(t).start(t, strings.Fields("tunnel up "+args)...)
		p.wantExit(t, 2)
		if wantText(t, p.output(), cause); strings.Contains(p.output(), "hunter2") {
			t.Error("the error repeats the password")
		}
	}
}

func TestProtectedTunnelsFromTheConfigFile(t *testing.T) {
	t.Parallel()
	u, target := newUser(t).withEnv("ADMIN_PASSWORD=two"), "target = '"+serveHTTP(t, say("in"))+"'\n"
	u.saveInHome(t, "password", "one\n")
	u.saveInHome(t, "config.toml", "[[tunnels]]\n"+target+
		"[[tunnels]]\nname = 'demo'\nbasic-auth = 'a'\nbasic-auth-password-file = 'password'\n"+target+
		"[[tunnels]]\nname = 'admin'\nbasic-auth = 'a'\nbasic-auth-password-env = 'ADMIN_PASSWORD'\nallow-ip = ['127.0.0.0/8']\n"+target)
	u.run(t, "config", "set", "tunnel.region", "west")
	u.run(t, "config", "set", "key", "default")
	u.run(t, "config", "unset", "key")
	wantText(t, u.run(t, "config", "list"), "west", "Tunnel admin", "allow-ip = 127.0.0.0/8")

	up := u.up(t)
	get(t, up.online(t, "pintheon")).want(t, http.StatusOK, "in")
	get(t, up.online(t, "demo"), "Authorization", basicLogin("a:one")).want(t, http.StatusOK, "in")
	admin := up.online(t, "admin")
	get(t, admin, "Authorization", basicLogin("a:one")).wantStatus(t, http.StatusUnauthorized)
	get(t, admin, "Authorization", basicLogin("a:two")).want(t, http.StatusOK, "in")
	u.up(t, "--allow-ip", "127.0.0.1").wantExit(t, 2)

	for lines, cause := range map[string]string{
		"allow_ips = '::1'":               `nearest known one is "allow-ip"`,
		"allow-ip = []":                   "list is empty",
		"basic-auth = ''":                 "give a user name",
		"basic-auth-password = 'hunter2'": "never belongs",
		"basic-auth = 'a:hunter2'":        "never belongs",
		"dir = '.'":                       "one of target and dir",
		"[[tunnels]]\n" + target:          "named twice",
		"[[tunnel]]\n" + target:           "[[tunnels]]",
	} {
		u.saveInHome(t, "config.toml", "[[tunnels]]\n"+target+lines)
		p := u.start(t, "tunnel", "up")
		if wantEnding(t, p, cause); strings.Contains(p.output(), "hunter2") {
			t.Error("the error repeats the password")
		}
	}
}

func TestPasswordWithoutAUserOnlyWarns(t *testing.T) {
	t.Parallel()
	r := newUser(t).serve(t, reservePorts(t, 1))
	client := newUser(t).withEnv("HVYM_BASIC_AUTH_PASSWORD=open sesame").up(t, "--relay", r.url, "--port", serveHTTP(t, say("hello")))
	get(t, client.online(t, defaultService)).want(t, http.StatusOK, "hello")
	client.awaitOutput(t, "warning: HVYM_BASIC_AUTH_PASSWORD")
}
