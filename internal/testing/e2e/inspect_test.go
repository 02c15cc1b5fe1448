package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
)

func TestWebhookForAServiceThatIsDownIsReplayedLater(t *testing.T) {
	t.Parallel()
	port, v := reservePorts(t, 1), newVisitor(t)
	up := newUser(t).up(t, "--port", fmt.Sprint(port), "--inspect", "0")
	site := up.online(t, defaultService)
	api := up.await(t, "inspecting").URL + "/api"
	read := func(path string) string {
		body, err := io.ReadAll(v.download(t, api+path))
		check(t, err)
		return string(body)
	}
	wantText(t, read("/tunnels"), `"public_url":"`+site+`"`)
	v.fetch(t, request(t, http.MethodPost, site+"/hook", strings.NewReader("paid"))).wantStatus(t, http.StatusBadGateway)

	got := make(chan string, 1)
	serveOn(t, listen(t, loopback(port)), func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		got <- r.RequestURI + " " + string(body)
	})
	var list struct{ Requests []struct{ ID string } }
	check(t, json.Unmarshal([]byte(read("/requests/http")), &list))
	replay := request(t, http.MethodPost, api+"/requests/http", strings.NewReader(`{"id":"`+list.Requests[0].ID+`"}`))
	replay.Header.Set("Content-Type", "application/json")
	v.fetch(t, replay).wantStatus(t, http.StatusNoContent)
	wantText(t, receive(t, got, "the replay"), "/hook paid")
}

func TestInspectedUpgradeKeepsItsHalfClose(t *testing.T) {
	t.Parallel()
	service := serveHTTP(t, func(w http.ResponseWriter, _ *http.Request) {
		conn, buffered, err := http.NewResponseController(w).Hijack()
		if err != nil {
			return
		}
		defer conn.Close()
		_, _ = io.WriteString(conn, "HTTP/1.1 101 OK\r\nConnection: Upgrade\r\nUpgrade: echo\r\n\r\n")
		all, _ := io.ReadAll(buffered)
		_, _ = conn.Write(all)
	})
	site := newUser(t).up(t, "--port", service, "--inspect", "0").online(t, defaultService)
	conn, err := dialLoopback(t.Context(), "tcp", hostOf(t, site))
	check(t, err)
	defer conn.Close()
	send(t, conn, "GET / HTTP/1.1\r\nHost: "+hostOf(t, site)+"\r\nConnection: Upgrade\r\nUpgrade: echo\r\n\r\n")
	expect(t, conn, "HTTP/1.1 101")
	send(t, conn, "after the end")
	check(t, conn.(interface{ CloseWrite() error }).CloseWrite())
	rest, err := io.ReadAll(conn)
	check(t, err)
	wantText(t, string(rest), "after the end")
}

func TestInspectorIsNeverOnline(t *testing.T) {
	t.Parallel()
	port := fmt.Sprint(reservePorts(t, 1))
	for address, want := range map[string]string{"0.0.0.0:0": "loopback", port: "must not be put online"} {
		refused := newUser(t).up(t, "--port", port, "--inspect", address)
		refused.wantExit(t, 2)
		wantText(t, refused.output(), want)
	}
	inspector := newUser(t).up(t, "--port", port, "--inspect", "0").await(t, "inspecting").URL
	site := newUser(t).up(t, "--port", inspector, "--host-header", "rewrite").online(t, defaultService)
	get(t, site+"/api/tunnels").wantStatus(t, http.StatusForbidden)
}
