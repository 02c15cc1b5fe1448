//go:build !race

package e2e

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

const (
	invoiceHook = `{"event":"invoice.paid","id":9007199254740993,"data":{"amount":4200,"currency":"eur","live":false}}`
	markup      = `<img src=x onerror="document.title='ran'"><script>document.title='ran'</script>`
)

// hookService records each body, and answers in gzipped JSON.
func hookService(bodies *journal[string]) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		bodies.add(r.Header.Get("X-Attempt") + string(body))
		switch r.URL.Path {
		case "/markup":
			w.Header().Set("Content-Type", "text/html")
			_, _ = w.Write(body)
		case "/favicon.ico":
			http.NotFound(w, r)
		case "/hooks/build":
			http.Error(w, "no such project", http.StatusInternalServerError)
		default:
			w.Header().Set("Content-Type", "application/json")
			w.Header().Set("Content-Encoding", "gzip")
			zip := gzip.NewWriter(w)
			_, _ = io.WriteString(zip, `{"received":true,"queue":"billing"}`)
			_ = zip.Close()
		}
	}
}

// The steps share one browser, and build on each other.
func TestInspectorPageByKeyboard(t *testing.T) {
	var bodies journal[string]
	addr := loopback(reservePorts(t, 1))
	up := newUser(t).up(t, "--port", portOf(serveHTTP(t, hookService(&bodies))), "--inspect", addr)
	site, v := up.online(t, defaultService), newVisitor(t)
	post := func(path, contentType, body string, headers ...string) {
		t.Helper()
		v.fetch(t, request(t, http.MethodPost, site+path, strings.NewReader(body), append(headers, "Content-Type", contentType)...))
	}
	arrives := func(want string) {
		t.Helper()
		bodies.await(t, "the body "+want, func(got string) bool { return got == want })
	}
	page := openTab(t, "http://"+addr)
	find := func(filter, title string) {
		t.Helper()
		page.shortcut(t, "/")
		page.press(t, "a", chromedp.ModifierCtrl)
		page.press(t, kb.Backspace+filter+kb.Enter)
		page.awaitText(t, "#title", title)
	}

	t.Log("the empty page names the tunnel")
	page.awaitText(t, "#empty", "curl "+site)
	page.photograph(t, "empty", "light", 1200, 640)

	t.Log("requests appear live, with readable bodies")
	post("/hooks/build", "application/x-www-form-urlencoded", "branch=main&state=all+green")
	page.awaitText(t, "#detail", "POST /hooks/build", "all green", "no such project")
	v.get(t, site+"/favicon.ico")
	v.get(t, site+"/api/orders?page=2")
	post("/hooks/billing", "application/json", invoiceHook)
	arrives(invoiceHook)
	page.awaitText(t, "#count", "4 requests")
	page.press(t, kb.Home)
	page.awaitText(t, "#detail", `"id": 9007199254740993`, `"queue": "billing"`)
	page.photograph(t, "light", "light", 1200, 640)
	page.photograph(t, "narrow", "light", 390, 800)
	page.await(t, "[document.documentElement, document.getElementById('detail')].every(e => e.scrollWidth <= e.clientWidth)", "true")
	page.photograph(t, "dark", "dark", 1200, 640)

	t.Log("replay, then edit and replay")
	page.shortcut(t, "r")
	arrives(invoiceHook)
	page.awaitText(t, "#facts", "a replay")
	page.shortcut(t, "e")
	page.await(t, "document.activeElement.id", "edit-body")
	page.press(t, "a", chromedp.ModifierCtrl)
	page.press(t, `{"event":"refund"}`)
	page.press(t, kb.Tab, chromedp.ModifierShift)
	page.press(t, kb.End, chromedp.ModifierCtrl)
	page.press(t, kb.Enter+"X-Attempt")
	page.press(t, kb.Enter, chromedp.ModifierCtrl)
	page.awaitText(t, "#edit-error", "Name: value")
	page.photograph(t, "editor", "dark", 1200, 640)
	page.press(t, ": 2")
	page.press(t, kb.Enter, chromedp.ModifierCtrl)
	arrives(`2{"event":"refund"}`)
	page.awaitText(t, "#detail", `"event": "refund"`)
	page.await(t, "getComputedStyle(document.activeElement.querySelector('[aria-selected=true]')).outlineStyle", "solid")

	t.Log("copy as curl")
	page.shortcut(t, "c")
	page.awaitText(t, "#toast", "Copied")
	page.shortcut(t, "/")
	page.press(t, "v", chromedp.ModifierCtrl)
	page.await(t, "document.activeElement.value", "curl ", "/hooks/billing", `{"event":"refund"}`)
	page.awaitText(t, "#no-match", "No request matches")
	page.press(t, kb.Enter)

	t.Log("the filter")
	find("post 5xx", "/hooks/build")
	page.awaitText(t, "#count", "1 of 6")

	t.Log("markup stays text")
	post("/markup?q="+url.QueryEscape(markup), "application/json", `["<img src=x>"]`, "X-Note", markup)
	find("markup", "/markup")
	page.awaitText(t, ".pairs", "q\n"+markup, "X-Note\n"+markup)
	page.awaitText(t, "#messages section:first-child pre", "<img src=x>")
	page.awaitText(t, "#messages section:last-child pre", "<img src=x>")
	page.await(t, "document.querySelector('main img, main script') === null && document.title", "hvym inspector")

	t.Log("a cut body is marked, and is not replayed")
	v.fetch(t, request(t, http.MethodPut, site+"/upload", bytes.NewReader(bytes.Repeat([]byte("line\n"), 1<<20))))
	find("upload", "PUT /upload")
	page.awaitText(t, ".body-heading", "5.0 MiB · cut")
	page.await(t, "document.getElementById('replay').ariaDisabled", "true")
	page.shortcut(t, "e")
	page.awaitText(t, "#edit-note", "was cut")
	page.await(t, "document.getElementById('edit-body').value === ''", "true")
	page.press(t, kb.Enter, chromedp.ModifierCtrl)
	page.awaitText(t, "#edit-error", "body")
	page.press(t, kb.Escape)

	t.Log("the page says when hvym has stopped")
	up.kill(t)
	page.awaitText(t, "#stopped", "hvym has stopped")
	page.photograph(t, "stopped", "light", 1200, 640)
}
