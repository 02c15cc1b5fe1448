package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"heavymeta.art/hvym/internal/server/admin"
)

// manageAs runs a command against r with the relay's own key, and decodes its JSON.
func manageAs[T any](t *testing.T, operator user, r relayProcess, args ...string) (out T) {
	t.Helper()
	check(t, json.Unmarshal([]byte(operator.run(t, append(args, "--json", "--key", "relay", "--relay", r.url)...)), &out))
	return out
}

// fails expects exit 1, with each part in the output.
func (u user) fails(t *testing.T, args []string, parts ...string) {
	t.Helper()
	p := u.start(t, args...)
	p.wantExit(t, 1)
	wantText(t, p.output(), parts...)
}

func TestAdminsKickAndBan(t *testing.T) {
	t.Parallel()
	operator, dev, deputy, port := newUser(t), newUser(t), newUser(t), reservePorts(t, 1)
	address, target := dev.newKey(t), serveHTTP(t, say("hello"))
	r := operator.serve(t, port, "--admin", deputy.newKey(t))
	up := []string{"tunnel", "up", "--json", "--relay", r.url, "--port", target}
	client := dev.start(t, up...)
	site := client.online(t, defaultService)
	get(t, site).want(t, http.StatusOK, "hello")

	dev.fails(t, []string{"relay", "tunnels", "--relay", r.url}, "not an admin", "--admin")
	wantText(t, deputy.run(t, "relay", "tunnels", "--relay", r.url), address, defaultService, "127.0.0.1")
	if status := manageAs[admin.Status](t, operator, r, "relay", "status"); status.Tunnels != 1 || status.Requests != 1 {
		t.Errorf("the status is %+v", status)
	}

	deputy.run(t, "relay", "kick", address, "--relay", r.url)
	client.wantExit(t, 1)
	wantText(t, client.output(), "an admin")
	client = dev.start(t, up...)
	client.online(t, defaultService)

	if ended := manageAs[admin.Ended](t, operator, r, "relay", "ban", address, "--reason", "phishing"); ended.Links != 1 {
		t.Errorf("the ban ended %d links", ended.Links)
	}
	get(t, site).wantStatus(t, http.StatusServiceUnavailable)
	client.wantExit(t, 1)
	r.kill(t)
	r = operator.serve(t, port)
	dev.fails(t, up, "banned", "phishing")
	manageAs[any](t, operator, r, "relay", "unban", address)
	get(t, dev.start(t, up...).online(t, defaultService)).want(t, http.StatusOK, "hello")
}

func TestHangupRereadsTheAccessList(t *testing.T) {
	t.Parallel()
	operator, first, second := newUser(t), newUser(t), newUser(t)
	list, target := filepath.Join(t.TempDir(), "allow"), serveHTTP(t, say("hello"))
	write := func(text string) { check(t, os.WriteFile(list, []byte(text), 0o600)) }
	write("\ufeff# staff\r\n" + strings.ToLower(first.newKey(t)) + " # first\r\n")
	r := operator.serve(t, reservePorts(t, 1), "--allow-file", list)
	client := first.up(t, "--relay", r.url, "--port", target)
	site := client.online(t, defaultService)

	write("GBROKEN\n")
	r.signal(t, syscall.SIGHUP)
	r.awaitOutput(t, "stays as it was")
	get(t, site).want(t, http.StatusOK, "hello")

	write("")
	operator.run(t, "config", "set", "serve.allow", second.newKey(t))
	r.signal(t, syscall.SIGHUP)
	client.wantExit(t, 1)
	second.up(t, "--relay", r.url, "--port", target).online(t, defaultService)
}

func TestQuotaAndPortsSurviveAKill(t *testing.T) {
	t.Parallel()
	operator, dev, other := newUser(t), newUser(t), newUser(t)
	port, target := reservePorts(t, 3), serveHTTP(t, endless)
	args := []string{"--monthly-quota", "1MB", "--tcp-ports", fmt.Sprint(port+1, "-", port+2), "--metrics-listen", loopback(reservePorts(t, 1))}
	r := operator.serve(t, port, args...)
	client := dev.up(t, "--relay", r.url, "--port", target, "--expose", "db=tcp://"+target)
	site, tcpURL := client.online(t, defaultService), client.online(t, "db")
	if n, err := io.Copy(io.Discard, newVisitor(t).download(t, site+"?secret=1")); err == nil || n > 2e6 {
		t.Fatalf("a download got %d bytes, then %v", n, err)
	}
	eventually(t, func() error {
		stored, err := os.ReadFile(filepath.Join(operator.home, "relay.db"))
		if err == nil && !regexp.MustCompile(`"bytes":\d{7}`).Match(stored) {
			err = errors.New("the traffic is not saved yet")
		}
		return err
	})
	// Changes are committed in turn, so once this one is, the traffic is too.
	operator.run(t, "relay", "ban", newUser(t).newKey(t), "--key", "relay", "--relay", r.url)
	if text := r.output(); strings.Contains(text, "secret") || strings.Contains(text, "eyJ") {
		t.Errorf("the log has a query or a token:\n%s", text)
	}
	client.kill(t)
	r.kill(t)

	r = operator.serve(t, port, args...)
	neighbour := other.up(t, "--relay", r.url, "--port", serveHTTP(t, say("hello")), "--expose", "db=tcp://"+target)
	if neighbour.online(t, "db") == tcpURL {
		t.Error("another key got the port")
	}
	client = dev.up(t, "--relay", r.url, "--port", target, "--expose", "db=tcp://"+target)
	if again := client.online(t, "db"); again != tcpURL {
		t.Errorf("the port was %s and is %s", tcpURL, again)
	}
	get(t, site).wantReason(t, http.StatusServiceUnavailable, "quota_exceeded")
	get(t, neighbour.online(t, defaultService)).want(t, http.StatusOK, "hello")
	wantText(t, get(t, "http://"+args[5]+"/metrics").body,
		"hvym_tunnels 4", `hvym_requests_total{result="quota_exceeded"} 1`, "# TYPE hvym_requests_total counter", "go_goroutines")
	get(t, r.url+"/metrics").wantStatus(t, http.StatusNotFound)
}

func TestVisitorsWaitForAClientAfterARestart(t *testing.T) {
	t.Parallel()
	operator, dev, port := newUser(t), newUser(t), reservePorts(t, 1)
	r, target := operator.serve(t, port), serveHTTP(t, say("hello"))
	client := dev.up(t, "--relay", r.url, "--port", target)
	site := client.online(t, defaultService)
	r.signal(t, syscall.SIGTERM)
	r.wantExit(t, 0)
	client.kill(t)

	operator.serve(t, port, "--reconnect-wait", "1m")
	conn := dial(t, site)
	conn.ask(t, "POST / HTTP/1.1", "Content-Length: 1")
	send(t, conn, "x")
	dev.up(t, "--relay", r.url, "--port", target)
	conn.reply(t).want(t, http.StatusOK, "hello")
}

func TestRefusalsHaveCodesUnderJSON(t *testing.T) {
	t.Parallel()
	operator, owner, dev, stranger := newUser(t), newUser(t), newUser(t), newUser(t)
	address, target := dev.newKey(t), serveHTTP(t, say("hello"))
	stranger.newKey(t)
	r := operator.serve(t, reservePorts(t, 1), "--allow", owner.newKey(t), "--allow", address)
	wantCode := func(u user, code string, args ...string) {
		t.Helper()
		p := u.start(t, append(args, "--json", "--relay", r.url)...)
		p.wantExit(t, 1)
		wantText(t, p.stdout.String(), `"code":"`+code+`"`)
	}
	owner.run(t, "name", "claim", "alpha", "--relay", r.url)
	wantCode(dev, "conflict", "name", "claim", "alpha")
	wantCode(dev, "conflict", "tunnel", "up", "--port", target, "--name", "alpha")
	wantCode(dev, "not_admin", "relay", "status")
	wantCode(dev, "not_admin", "invite", "create")
	wantCode(stranger, "forbidden", "tunnel", "up", "--port", target)
	manageAs[any](t, operator, r, "relay", "ban", address)
	wantCode(dev, "banned", "name", "list")
	wantCode(dev, "banned", "tunnel", "up", "--port", target)
}
