package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/bridge/sbo/daemon"
	"heavymeta.art/hvym/internal/identity"
)

// signInToExample logs u in at the relay, whose domain is localhost, and fails
// unless the example app then greets email. u's default key must own the name.
func signInToExample(t *testing.T, u user, r relayProcess, email string) *exampleApp {
	t.Helper()
	u.run(t, "auth", "login", email, "--host", signinHost(r))
	app := startExample(t, u, r)
	app.user.run(t, "auth", "approve", app.ask(t, email), "--aud", app.origin)
	wantText(t, app.page(t), "Signed in as "+email)
	return app
}

func signinHost(r relayProcess) string { return "localhost:" + portOf(r.url) }

// startDaemon returns u with the socket in its settings. u's home is too long a path for one.
func startDaemon(t *testing.T, u user, args ...string) (user, string) {
	t.Helper()
	dir, err := os.MkdirTemp("", "d")
	check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	socket := filepath.Join(dir, "s")
	u = u.withEnv("HVYM_AUTH_SOCKET=" + socket)
	u.start(t, append([]string{"auth", "daemon", "--json"}, args...)...).await(t, "ready")
	return u, socket
}

// exampleApp is examples/signin with a daemon and one browser.
type exampleApp struct {
	user    user
	origin  string
	browser *http.Client
}

func startExample(t *testing.T, u user, r relayProcess) *exampleApp {
	t.Helper()
	u, socket := startDaemon(t, u)
	binary := filepath.Join(t.TempDir(), "signin.exe")
	if out, err := exec.Command("go", "build", "-o", binary, "heavymeta.art/hvym/examples/signin").CombinedOutput(); err != nil {
		t.Fatalf("building the example: %v\n%s", err, out)
	}
	p := startProcess(t, exec.Command(binary, "--port", "0", "--socket", socket, "--host", signinHost(r)))
	p.awaitOutput(t, "\n")
	jar, err := cookiejar.New(nil)
	check(t, err)
	browser := &http.Client{Jar: jar, Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true}}
	return &exampleApp{u, strings.TrimSpace(p.stdout.String()), browser}
}

// ask submits the form, and returns the request's id.
func (a *exampleApp) ask(t *testing.T, email string) string {
	t.Helper()
	page, err := readReply(a.browser.PostForm(a.origin+"/signin", url.Values{"email": {email}})) //nolint:bodyclose // readReply does
	check(t, err)
	id := regexp.MustCompile(`hvym auth approve (\w+)`).FindStringSubmatch(page.body)
	if id == nil {
		t.Fatalf("no request in %s", page.body)
	}
	return id[1]
}

func (a *exampleApp) page(t *testing.T) string {
	t.Helper()
	page, err := readReply(a.browser.Get(a.origin)) //nolint:bodyclose // readReply does
	check(t, err)
	return page.body
}

func TestSignInToTheExampleApp(t *testing.T) {
	t.Parallel()
	const email = "mynode@localhost"
	owner, heir, r := newUser(t), newUser(t), newUser(t).serve(t, reservePorts(t, 1))
	owner.newKey(t)
	heirAddress := heir.newKey(t)
	owner.run(t, "name", "claim", "mynode", "--relay", r.url)
	heir.fails(t, []string{"auth", "login", email, "--host", signinHost(r)}, "belongs to another key")

	app := signInToExample(t, owner, r, email)
	owner = app.user
	wantText(t, get(t, app.origin).body, "<h1>Sign in</h1>") // another browser

	id := app.ask(t, email)
	wantText(t, owner.run(t, "auth", "pending"), id, app.origin, email)
	owner.start(t, "auth", "approve", id).wantExit(t, 2)
	owner.fails(t, []string{"auth", "approve", id, "--aud", "https://app.example.com"}, "nothing was signed")
	owner.run(t, "auth", "reject", id, "--reason", "<not now>")
	wantText(t, app.page(t), "rejected", "&lt;not now&gt;")

	// The session outlives the name, and no longer counts.
	owner.run(t, "name", "transfer", "mynode", heirAddress, "--relay", r.url)
	owner.run(t, "auth", "approve", app.ask(t, ""), "--aud", app.origin)
	wantText(t, app.page(t), "refused", "not the key registered")
}

func TestDaemonEscapesAnAppsText(t *testing.T) {
	t.Parallel()
	u, socket := startDaemon(t, newUser(t))
	check(t, daemon.Client{Socket: socket}.Submit(t.Context(), daemon.Request{
		ID: "r", AppName: "\x1b[2J\n\u202e", AppOrigin: "https://app.example.com", Challenge: "n",
	}))
	wantText(t, u.run(t, "auth", "pending"), `"\x1b[2J\n\u202e"`)
	u.fails(t, []string{"auth", "approve", "r"}, "auth login")
	u.fails(t, []string{"auth", "daemon"}, "already listening")
}

func TestDaemonFetchesABinding(t *testing.T) {
	t.Parallel()
	owner, to, r := identity.GenerateKey(), identity.GenerateKey().Address(), newUser(t).serve(t, reservePorts(t, 1))
	u, socket := startDaemon(t, newUser(t), "--host", signinHost(r))
	u.withStdin(owner.Secret()).run(t, "key", "import", "default")
	u.run(t, "name", "claim", "mynode", "--relay", r.url)
	delegation, err := sbo.SignDelegation(owner, to, time.Now(), time.Hour)
	check(t, err)
	conn, err := net.Dial("unix", socket)
	check(t, err)
	defer conn.Close()
	call := func(format string, args ...any) map[string]any {
		var reply struct {
			Data    map[string]any
			Message string
		}
		_, err := fmt.Fprintf(conn, format+"\n", args...)
		check(t, errors.Join(err, json.NewDecoder(conn).Decode(&reply)))
		if reply.Data == nil {
			t.Fatal(reply.Message)
		}
		return reply.Data
	}
	id := call(`{"cmd":"RequestSessionBinding","email":"mynode@localhost","ephemeral_public_key":%q,"user_delegation_jwt":%q}`, sbo.FormatKey(to), delegation)["request_id"]
	chain, err := sbo.PeekChain(fmt.Sprint(call(`{"cmd":"PollSessionBinding","request_id":%q}`, id)["session_binding"]), time.Now())
	if err != nil || chain.Delegate != to {
		t.Errorf("got %+v (%v)", chain, err)
	}
}

func TestSignInRoutesHaveLimits(t *testing.T) {
	t.Parallel()
	site := newUser(t).serve(t, reservePorts(t, 1), "--max-handshakes-per-minute", "3").url + sbo.DiscoveryPath
	get(t, site+"?domain=example.com").wantStatus(t, http.StatusNotFound)
	poll := func(id string) reply {
		return newVisitor(t).fetch(t, request(t, http.MethodPost, site+"/session/poll", strings.NewReader(`{"request_id":"`+id+`"}`)))
	}
	poll(strings.Repeat("x", 8<<10)).wantStatus(t, http.StatusBadRequest)
	poll("x").want(t, http.StatusOK, `{"status":"expired"}`+"\n")
	poll("x").wantStatus(t, http.StatusTooManyRequests)
}
