// Package page makes the short error pages with which hvym itself answers a visitor, such as "the tunnel is
// offline". Start at [Page].
package page

import (
	"fmt"
	"html"
	"io"
	"maps"
	"net/http"
	"strconv"
	"strings"

	"heavymeta.art/hvym/internal/text/printable"
)

// ReasonHeader carries a page's Reason, so that a program can tell hvym's
// answer from the service's.
const ReasonHeader = "Hvym-Reason"

// A Page says why a visitor did not reach a service. It is also an error.
type Page struct {
	Status     int
	Reason     string // a stable word, such as "tunnel_offline"
	Title      string
	Advice     string
	RetryAfter int // seconds; zero for none
}

func (p *Page) Error() string { return p.Title }

const layout = `<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">
<title>%[1]d %[2]s</title>
<style>:root{color-scheme:light dark}body{font:1rem/1.5 system-ui,sans-serif;max-width:34rem;margin:20vh auto;padding:0 1rem}small{opacity:.7}</style>
<h1>%[2]s</h1>
<p>%[3]s</p>
<small>%[1]d · hvym</small>
`

// Response renders the page as HTML for a browser, and as text for the rest.
func (p *Page) Response(req *http.Request) *http.Response {
	title, advice := printable.Text(p.Title), printable.Text(p.Advice)
	kind, body := "text/plain", fmt.Sprintf("%d %s\n%s\n", p.Status, title, advice)
	if strings.Contains(req.Header.Get("Accept"), "text/html") {
		kind, body = "text/html", fmt.Sprintf(layout, p.Status, html.EscapeString(title), html.EscapeString(advice))
	}
	header := http.Header{
		"Content-Type":           {kind + "; charset=utf-8"},
		"Content-Length":         {strconv.Itoa(len(body))},
		"Cache-Control":          {"no-store"},
		"X-Content-Type-Options": {"nosniff"},
		ReasonHeader:             {p.Reason},
	}
	if p.RetryAfter > 0 {
		header.Set("Retry-After", strconv.Itoa(p.RetryAfter))
	}
	return &http.Response{
		StatusCode:    p.Status,
		Header:        header,
		ContentLength: int64(len(body)),
		Body:          io.NopCloser(strings.NewReader(body)),
	}
}

// ServeHTTP writes the page.
func (p *Page) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	resp := p.Response(req)
	defer resp.Body.Close()
	maps.Copy(w.Header(), resp.Header)
	w.WriteHeader(resp.StatusCode)
	_, _ = io.Copy(w, resp.Body)
}
