package hvym_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/server/access"
)

// app starts a service that answers with text, and returns its URL.
func app(t *testing.T, text string) string {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, text) }))
	t.Cleanup(server.Close)
	return server.URL
}

// echoService starts a TCP service that sends back what it reads.
func echoService(t *testing.T) hvym.Service {
	t.Helper()
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				defer conn.Close()
				_, _ = io.Copy(conn, conn)
			}()
		}
	}()
	return hvym.Service{Name: "echo", Target: "tcp://" + listener.Addr().String()}
}

func echoes(conn net.Conn) bool {
	_, _ = io.WriteString(conn, "x")
	_, err := io.ReadFull(conn, make([]byte, 1))
	return err == nil
}

func forward(t *testing.T, config hvym.Config, services ...hvym.Service) *hvym.Tunnel {
	t.Helper()
	tunnel := must(hvym.Forward(t.Context(), config, services...))
	t.Cleanup(func() { _ = tunnel.Close() })
	return tunnel
}

func names(tunnel *hvym.Tunnel) (list string) {
	for _, service := range tunnel.Status().Services {
		list += service.Name + " "
	}
	return list
}

func wantOK(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestServicesChangeWithNoEffectOnTheOthers(t *testing.T) {
	config, _ := newConfig(t)
	var interruptions atomic.Int64
	config.OnEvent = func(e hvym.Event) {
		if e.Kind == hvym.EventOffline && e.Err != nil || e.Kind == hvym.EventRetrying {
			interruptions.Add(1)
		}
	}
	echo := echoService(t)
	tunnel := forward(t, config, echo)
	held := dialURL(tunnel.URL("echo"))
	defer held.Close()

	api := hvym.Service{Name: "api", Target: app(t, "first")}
	wantOK(t, tunnel.Add(t.Context(), api))
	site := tunnel.URL("api")
	if got := visit(site); got != "first" || hvym.ErrorCode(tunnel.Add(t.Context(), api)) != "conflict" {
		t.Errorf("the added service gave %q", got)
	}
	// The relay keeps the stream of that visit for the next, and must not reach the old service through it.
	api.Target, api.BasicAuthUser, api.BasicAuthPassword = app(t, "second"), "demo", "pw"
	wantOK(t, tunnel.Update(t.Context(), echo, api))
	status, _ := get(site)
	if _, body := get(site, "Authorization", "Basic ZGVtbzpwdw=="); status != http.StatusUnauthorized || body != "second" {
		t.Errorf("the changed service gave %d, and %q with its password", status, body)
	}
	if s := tunnel.Status(); !s.Online || s.Relay != config.Relay || !s.Services[1].Online || s.Services[1].BytesIn == 0 || s.Services[1].URL != site {
		t.Errorf("the status is %+v", s)
	}
	wantOK(t, tunnel.Remove("api"))
	if status, _ := get(site); status < 500 || names(tunnel) != "echo " || hvym.ErrorCode(tunnel.Remove("api")) != "not_found" {
		t.Errorf("the removed service gave %d, and the tunnel has %s", status, names(tunnel))
	}
	if !echoes(held) || interruptions.Load() > 0 {
		t.Errorf("the other service was interrupted %d times", interruptions.Load())
	}
}

func TestAFaultyOrRefusedChangeLeavesTheRest(t *testing.T) {
	config, _ := newConfig(t)
	web := hvym.Service{Target: app(t, "web")}
	tunnel := forward(t, config, web)
	missing := hvym.Service{Name: "files", Dir: filepath.Join(t.TempDir(), "missing")}
	if err := tunnel.Update(t.Context(), hvym.Service{Name: "other", Target: web.Target}, missing); !errors.Is(err, os.ErrNotExist) || names(tunnel) != "pintheon " {
		t.Errorf("got %v, and the tunnel has %s", err, names(tunnel))
	}

	const limit = 32
	many := []hvym.Service{web}
	for i := range limit {
		many = append(many, hvym.Service{Name: fmt.Sprint("s", i), Target: web.Target})
	}
	if err := tunnel.Update(t.Context(), many...); hvym.ErrorCode(err) != "limit" || len(tunnel.Status().Services) != limit {
		t.Errorf("got %v, and the tunnel has %s", err, names(tunnel))
	}
	if got := visit(tunnel.URL("")); got != "web" {
		t.Errorf("the first service gave %q", got)
	}
}

func TestARemovedServicesConnectionsEndAfterTheGrace(t *testing.T) {
	config, _ := newConfig(t)
	config.Grace = 50 * time.Millisecond
	tunnel := forward(t, config, echoService(t))
	conn := dialURL(tunnel.URL("echo"))
	defer conn.Close()
	if !echoes(conn) {
		t.Fatal("no echo")
	}
	wantOK(t, tunnel.Remove("echo"))
	if _, err := io.ReadAll(conn); err == nil {
		t.Error("the cut connection ended cleanly")
	}
	wantOK(t, tunnel.Add(t.Context(), hvym.Service{Target: app(t, "again")}))
	if got := visit(tunnel.URL("")); got != "again" {
		t.Errorf("a tunnel that had no service gave %q", got)
	}
}

func TestChangesWhileOfflineApplyOnTheNextLink(t *testing.T) {
	config, r := newConfig(t)
	retrying := make(chan struct{})
	noticed := sync.OnceFunc(func() { close(retrying) })
	config.OnEvent = func(e hvym.Event) {
		if e.Kind == hvym.EventRetrying {
			noticed()
		}
	}
	tunnel := forward(t, config, hvym.Service{Name: "old", Target: app(t, "old")})
	_ = r.Close()
	<-retrying
	wantOK(t, tunnel.Remove("old"))
	brief, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	if err := tunnel.Add(brief, hvym.Service{Name: "late", Target: "1"}); !errors.Is(err, context.DeadlineExceeded) || names(tunnel) != "" || tunnel.Status().Online {
		t.Errorf("got %v, and the status %+v", err, tunnel.Status())
	}
	r.start(access.Open{})
	wantOK(t, tunnel.Add(t.Context(), hvym.Service{Name: "new", Target: app(t, "new")}))
	if got := visit(tunnel.URL("new")); got != "new" || tunnel.URL("old") != "" {
		t.Errorf("got %q, and the old URL %q", got, tunnel.URL("old"))
	}
}

func TestManyChangesAtOnceKeepTheLink(t *testing.T) {
	config, _ := newConfig(t)
	tunnel, target := forward(t, config, echoService(t)), app(t, "ok")
	held := dialURL(tunnel.URL("echo"))
	defer held.Close()
	var changers sync.WaitGroup
	for i := range 8 {
		changers.Go(func() {
			name := fmt.Sprint("s", i)
			for range 5 {
				if err := errors.Join(tunnel.Add(t.Context(), hvym.Service{Name: name, Target: target}), tunnel.Remove(name)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	if changers.Wait(); !echoes(held) || names(tunnel) != "echo " {
		t.Errorf("the tunnel has %s", names(tunnel))
	}
}

func TestABearerTokenLimitsWhatCanBeAdded(t *testing.T) {
	config, r := newConfig(t)
	config.Token = must(hvym.MintToken(config.Key, hvym.MintOptions{Audience: hvym.Address(r.key.Address()), Services: []string{"a", "b"}}))
	config.Key = hvym.Key{}
	target := app(t, "ok")
	tunnel := forward(t, config, hvym.Service{Name: "a", Target: target})
	wantOK(t, tunnel.Add(t.Context(), hvym.Service{Name: "b", Target: target}))
	if err := tunnel.Add(t.Context(), hvym.Service{Name: "c", Target: target}); err == nil || !strings.Contains(err.Error(), "does not name") {
		t.Errorf("got %v", err)
	}
}
