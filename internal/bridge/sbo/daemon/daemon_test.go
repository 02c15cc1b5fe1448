package daemon

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/identity"
)

const origin = "https://app.example.com"

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if (err == nil) != (part == "") || err != nil && !strings.Contains(err.Error(), part) {
		t.Errorf("got the error %v, want %q", err, part)
	}
}

// socketPath avoids t.TempDir, whose names are too long for a socket.
func socketPath(t *testing.T) string {
	dir := must(os.MkdirTemp("", "d"))
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return filepath.Join(dir, "s")
}

// start returns a client, and the seconds on the daemon's clock.
func start(t *testing.T) (Client, *atomic.Int64) {
	c, clock := Client{socketPath(t)}, new(atomic.Int64)
	clock.Store(1000)
	d := &Daemon{Now: func() time.Time { return time.Unix(clock.Load(), 0) }}
	listener, done := must(Listen(c.Socket)), make(chan error)
	go func(ctx context.Context) { done <- d.Serve(ctx, listener) }(t.Context())
	t.Cleanup(func() { wantError(t, <-done, "") })
	return c, clock
}

func request(id string) Request {
	return Request{ID: id, AppName: "App", AppOrigin: origin, Email: "a@example.com", Challenge: "n"}
}

func TestWireFormat(t *testing.T) {
	c, _ := start(t)
	conn := must(net.Dial("unix", c.Socket))
	defer conn.Close()
	replies := bufio.NewReader(conn)
	fields := `"request_id":"r1","app_name":"App","app_origin":"` + origin + `","challenge":"n"`
	for _, step := range [][2]string{
		{`{"cmd":"ListSignRequests"}`, `{"status":"Ok","data":{"requests":[]}}`},
		{`nonsense`, `{"status":"Error","message":"a line must be`},
		{`{"cmd":"Shutdown"}`, `{"status":"Error","message":"the cmd`},
		{`{"cmd":"SubmitSignRequest","email":null,"status":"Approved",` + fields + `}`, `{"status":"Ok","data":{"status":"pending","request_id":"r1"}}`},
		{`{"cmd":"ListSignRequests"}`, `{"status":"Ok","data":{"requests":[{` + fields + `,"created_at":1000}]}}`},
		{`{"cmd":"GetSignRequest","request_id":"r1"}`, `{"status":"Ok","data":{` + fields + `,"created_at":1000,"status":"Pending"}}`},
		{`{"cmd":"RejectSignRequest","request_id":"r1","reason":"no"}`, `{"status":"Ok","data":{"status":"rejected","request_id":"r1"}}`},
		{`{"cmd":"GetSignRequestResult","request_id":"r1"}`, `{"status":"Ok","data":{"status":"rejected","rejection_reason":"no"}}`},
		{`{"cmd":"PollSessionBinding","request_id":"r1"}`, `{"status":"Ok","data":{"status":"expired"}}`},
		{strings.Repeat("x", maxLine), `{"status":"Error","message":"a line has at most`},
	} {
		must(fmt.Fprintln(conn, step[0]))
		if got := must(replies.ReadString('\n')); !strings.HasPrefix(got, step[1]) {
			t.Errorf("%.80s\n got %swant %s", step[0], got, step[1])
		}
	}
}

func TestOnlyAMatchingAnswerIsKeptAndOnlyOnce(t *testing.T) {
	c, _ := start(t)
	ctx, key, now := t.Context(), identity.GenerateKey(), time.Now()
	binding := must(sbo.SignBinding(key, "a@example.com", must(sbo.SignDelegation(key, key.Address(), now, time.Hour)), now))
	approve := func(email, audience, nonce string) error {
		return c.Approve(ctx, "r", must(sbo.SignAssertion(key, email, audience, nonce, now)), binding)
	}
	wantError(t, c.Submit(ctx, request("r")), "")
	wantError(t, approve("b@example.com", origin, "n"), "another")
	wantError(t, approve("a@example.com", "https://bank.example.com", "n"), "another")
	wantError(t, approve("a@example.com", origin, "m"), "another")
	wantError(t, approve("a@example.com", origin, "n"), "")
	wantError(t, c.Reject(ctx, "r", ""), "already approved")
	wantError(t, c.Submit(ctx, request("r")), "exists already")
	if result := must(c.Result(ctx, "r")); result.Status != Approved || result.Binding != binding || len(must(c.List(ctx)).Requests) != 0 {
		t.Errorf("got %+v", result)
	}
}

func TestRequestsAreBoundedAndExpire(t *testing.T) {
	c, clock := start(t)
	for i := range maxRequests {
		r := request(fmt.Sprint(i))
		r.AppName = strings.Repeat("\x00", maxText)
		r.Challenge, r.Purpose = r.AppName, r.AppName
		wantError(t, c.Submit(t.Context(), r), "")
	}
	wantError(t, c.Submit(t.Context(), request("more")), "its limit")
	if got := len(must(c.List(t.Context())).Requests); got != maxRequests {
		t.Errorf("%d are listed", got)
	}
	clock.Add(int64(Lifetime.Seconds()))
	wantError(t, c.Reject(t.Context(), "0", ""), "no request")
	wantError(t, c.Submit(t.Context(), request("more")), "")
}

func TestMisleadingRequestsAreRefused(t *testing.T) {
	for _, id := range []string{"", "--aud=x", "a;b", "a\n", strings.Repeat("a", maxID+1)} {
		wantError(t, request(id).check(), "request_id")
	}
	for _, text := range []string{"", "example.com", "https://a.example@b.example", origin + "/", origin + "\n", "https://\u0430pp.example"} {
		r := request("r")
		r.AppOrigin = text
		wantError(t, r.check(), "app_origin")
	}
}

func TestSocketIsPrivateAndReplacesOnlyAStaleOne(t *testing.T) {
	path := socketPath(t)
	refused := func(part string) {
		t.Helper()
		_, err := Listen(path)
		wantError(t, err, part)
	}
	first := must(Listen(path)).(*net.UnixListener)
	refused("already listening")
	first.SetUnlinkOnClose(false)
	wantError(t, first.Close(), "")
	second := must(Listen(path))
	mode := must(os.Stat(path)).Mode().Perm()
	wantError(t, second.Close(), "")
	wantError(t, os.WriteFile(path, nil, 0o600), "")
	refused("not a socket")
	if runtime.GOOS == "windows" {
		return
	}
	if mode != 0o600 {
		t.Errorf("the mode is %o", mode)
	}
	wantError(t, os.Chmod(filepath.Dir(path), 0o755), "")
	refused("0700")
	wantError(t, Client{path}.Reject(t.Context(), "r", ""), "0700")
}
