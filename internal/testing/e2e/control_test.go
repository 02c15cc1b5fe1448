package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/agent/control"
	"heavymeta.art/hvym/internal/identity"
)

// controlled is `hvym tunnel up --control-stdin`, as its parent sees it.
type controlled struct {
	*process
	stdin  io.WriteCloser
	lastID int
}

type controlReply struct {
	Event, Error, Code string
	ID                 int
	Result             struct {
		control.Status
		URL string
	}
}

func (u user) upControlled(t *testing.T, args ...string) *controlled {
	t.Helper()
	cmd := u.command(t, append([]string{"tunnel", "up", "--json", "--control-stdin"}, args...)...)
	cmd.Stdin = nil
	stdin, err := cmd.StdinPipe()
	check(t, err)
	return &controlled{process: startProcess(t, cmd), stdin: stdin}
}

// send writes a request whose params are format and args, and returns its id.
func (c *controlled) send(t *testing.T, method, format string, args ...any) int {
	t.Helper()
	c.lastID++
	send(t, c.stdin, fmt.Sprintf(`{"version":1,"id":%d,"method":%q,"params":{%s}}`+"\n", c.lastID, method, fmt.Sprintf(format, args...)))
	return c.lastID
}

func (c *controlled) reply(t *testing.T, id int) (reply controlReply) {
	t.Helper()
	eventually(t, func() error {
		for line := range strings.Lines(c.stdout.String()) {
			if reply = (controlReply{}); json.Unmarshal([]byte(line), &reply) == nil && reply.Event == "reply" && reply.ID == id {
				return nil
			}
		}
		return fmt.Errorf("no reply to request %d", id)
	})
	return reply
}

// call expects the reply to have that code, which is "" for success.
func (c *controlled) call(t *testing.T, code, method, format string, args ...any) controlReply {
	t.Helper()
	reply := c.reply(t, c.send(t, method, format, args...))
	if reply.Code != code {
		t.Fatalf("%s {%s}: got %q (%s), want %q", method, format, reply.Code, reply.Error, code)
	}
	return reply
}

func TestControlStdinChangesServices(t *testing.T) {
	t.Parallel()
	const password = "open-sesame-1234"
	r, me, key := newUser(t).serve(t, 0), newUser(t), identity.GenerateKey()
	release := make(chan struct{})
	c := me.upControlled(t, "--relay", r.url, "--inspect", "0")
	started := c.call(t, "", "start", `"secret":%q,"services":[{"name":"web","target":%s}]`, key.Secret(), portOf(serveHTTP(t, halves(release)))).Result
	if started.Address != key.Address().String() || started.State != "online" || len(started.Services) != 1 || started.PID != c.cmd.Process.Pid {
		t.Fatalf("got %+v", started)
	}
	download := newVisitor(t).download(t, started.Services[0].URL)
	expect(t, download, "first")

	api := serveHTTP(t, say("api"))
	site := c.call(t, "", "add", `"name":"api","target":%q,"basic-auth":"ann","basic-auth-password":%q`, api, password).Result.URL
	get(t, site).wantStatus(t, http.StatusUnauthorized)
	get(t, strings.Replace(site, "://", "://ann:"+password+"@", 1)).want(t, http.StatusOK, "api")
	if status := c.call(t, "", "status", "").Result; len(status.Services) != 2 || status.Services[1].BytesIn == 0 {
		t.Errorf("got %+v", status)
	}

	c.call(t, "conflict", "add", `"name":"api","target":%q`, api)
	c.call(t, "exposes_secret", "add", `"name":"x","dir":%q`, me.home)
	c.call(t, "failed", "add", `"name":"x","target":%q`, started.Inspector)
	for _, faulty := range []string{
		`"basic-auth":"ann"`, `"basic-auth-password":"` + password + `"`, `"basic-auth":"ann:` + password + `"`, `"password":"` + password + `"`,
		`"basic-auth":"ann","basic-auth-password":["` + password + `"]`, `"host-header":"` + key.Secret() + `"`, `"` + key.Secret() + `":1`,
		`"allow-ip":[]`, `"allow-ip":null`, `"private":["` + started.Address + `"]`, `"colour":"red"`,
	} {
		c.call(t, "usage", "add", `"name":"x","target":%q,%s`, api, faulty)
	}
	c.call(t, "", "remove", `"name":"api"`)
	c.await(t, "removed")
	newVisitor(t).awaitStatus(t, site, http.StatusServiceUnavailable)
	c.call(t, "not_found", "remove", `"name":"api"`)

	// The end of stdin lets the download finish, which none of the changes has disturbed.
	check(t, c.stdin.Close())
	c.await(t, "offline")
	close(release)
	_, err := io.Copy(io.Discard, download)
	check(t, err)
	c.wantExit(t, 0)
	if output := c.output(); strings.Contains(output, password) || strings.Contains(output, key.Secret()[5:25]) || strings.Contains(output, "retrying") {
		t.Error("the output has a secret or a reconnect")
	}
	if _, err := os.Stat(filepath.Join(me.home, "keys")); err == nil {
		t.Error("a key was stored")
	}
}

func TestControlStdinEndsWhileConnecting(t *testing.T) {
	t.Parallel()
	c := newUser(t).upControlled(t, "--relay", "ws://"+loopback(reservePorts(t, 1)), "--port", portOf(serveHTTP(t, say("web"))))
	c.send(t, "start", "")
	pending := c.send(t, "add", `"name":"api","target":%q`, serveHTTP(t, say("api")))
	if status := c.call(t, "", "status", "").Result; status.State != "connecting" || len(status.Services) != 1 || status.Services[0].Online {
		t.Errorf("got %+v", status)
	}
	check(t, c.stdin.Close())
	c.wantExit(t, 0)
	if reply := c.reply(t, pending); reply.Code != "stopping" {
		t.Errorf("got %+v", reply)
	}
}

func TestControlStdinTakesCredentials(t *testing.T) {
	t.Parallel()
	r, owner, port := newUser(t).serve(t, 0), newUser(t), portOf(serveHTTP(t, say("web")))
	address, delegate := owner.newKey(t), identity.GenerateKey()
	for _, credentials := range []string{
		fmt.Sprintf(`"token":%q`, owner.run(t, "token", "mint", "--aud", r.address)),
		fmt.Sprintf(`"secret":%q,"delegation":%q`, delegate.Secret(), owner.run(t, "auth", "delegate", "--to", delegate.Address().String(), "--aud", r.address)),
	} {
		c := newUser(t).upControlled(t, "--relay", r.url, "--port", port)
		started := c.call(t, "", "start", "%s", credentials).Result
		if get(t, started.Services[0].URL).want(t, http.StatusOK, "web"); started.Address != address {
			t.Errorf("got the address %s, want %s", started.Address, address)
		}
		c.call(t, "", "remove", `"name":%q`, defaultService) // the last one
		check(t, c.stdin.Close())
		c.wantExit(t, 0)
	}
}

func TestControlStdinFailsAFaultyStart(t *testing.T) {
	t.Parallel()
	secret, port := identity.GenerateKey().Secret(), portOf(serveHTTP(t, say("web")))
	down := "ws://" + loopback(reservePorts(t, 1))
	for _, test := range []struct{ method, params, flags, code string }{
		{"status", ``, "", "usage"},
		{"start", `"secret":""`, "", "usage"},
		{"start", `"secert":"` + secret + `"`, "", "usage"},
		{"start", `"secret":"` + secret[:55] + `"`, "", "bad_key"},
		{"start", `"secret":"` + secret + `"`, "--key other", "usage"},
		{"start", `"secret":"` + secret + `","token":"x"`, "--relay " + down, "usage"},
		{"start", `"token":"` + secret + `"`, "--relay " + down, "failed"},
		{"start", `"invite":"x"`, "", "usage"},
		{"start", `"services":[{"target":` + port + `}]`, "", "usage"},
		{"start", `"wait_for_relay":false`, "--relay " + down, "unreachable"},
	} {
		c := newUser(t).upControlled(t, append(strings.Fields(test.flags), "--port", port)...)
		c.send(t, test.method, "%s", test.params)
		c.wait(t)
		if wantText(t, c.stdout.String(), `"event":"error"`, `"code":"`+test.code+`"`); strings.Contains(c.output(), secret[5:25]) {
			t.Errorf("%s: the secret was shown", test.params)
		}
	}
}
