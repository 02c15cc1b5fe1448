package inspect

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// The part of ngrok's agent API that scripts read.
const (
	ngrokTunnels  = "/api/tunnels"
	ngrokRequests = "/api/requests/http"
)

// shortSuffix names a service's second URL, as ngrok's " (http)" does.
const shortSuffix = " (name)"

var errNoTunnel = fail(http.StatusNotFound, "No tunnel has this name. "+ngrokTunnels+" lists those that are online.")

func serviceOf(tunnelName string) string { return strings.TrimSuffix(tunnelName, shortSuffix) }

type ngrokTunnel struct {
	Name      string      `json:"name"`
	URI       string      `json:"uri"`
	PublicURL string      `json:"public_url"`
	Proto     string      `json:"proto"`
	Config    ngrokConfig `json:"config"`
}

type ngrokConfig struct {
	Addr    string `json:"addr"`
	Inspect bool   `json:"inspect"`
}

type ngrokCapture struct {
	URI        string        `json:"uri"`
	ID         string        `json:"id"`
	TunnelName string        `json:"tunnel_name"`
	RemoteAddr string        `json:"remote_addr"`
	Start      string        `json:"start"`
	Duration   time.Duration `json:"duration"`
	Request    *ngrokMessage `json:"request"`
	Response   *ngrokMessage `json:"response"`
}

type ngrokMessage struct {
	Method     string      `json:"method,omitempty"`
	URI        string      `json:"uri,omitempty"`
	Status     string      `json:"status,omitempty"`
	StatusCode int         `json:"status_code,omitempty"`
	Proto      string      `json:"proto"`
	Headers    http.Header `json:"headers"`
	Raw        []byte      `json:"raw"`
	Cut        bool        `json:"cut,omitempty"` // not in ngrok's
}

func (snap snapshot) tunnels() []ngrokTunnel {
	tunnels := []ngrokTunnel{}
	for _, s := range snap.services {
		for _, t := range []ngrokTunnel{{Name: s.name + shortSuffix, PublicURL: s.shortURL}, {Name: s.name, PublicURL: s.url}} {
			if s.url != "" && t.PublicURL != "" {
				t.Proto, _, _ = strings.Cut(t.PublicURL, "://")
				t.URI, t.Config = ngrokTunnels+"/"+url.PathEscape(t.Name), ngrokConfig{s.target, t.Proto != "tcp"}
				tunnels = append(tunnels, t)
			}
		}
	}
	return tunnels
}

func (c *capture) ngrok() ngrokCapture {
	id := formatID(c.id)
	out := ngrokCapture{
		URI: ngrokRequests + "/" + id, ID: id, TunnelName: c.service.name, RemoteAddr: c.request.header("X-Forwarded-For"),
		Start: c.start.Format(time.RFC3339), Duration: max(c.wait, c.duration),
		Request: c.request.ngrok(c.method+" "+c.target+" HTTP/1.1", Field{"Host", c.host}),
	}
	out.Request.Method, out.Request.URI = c.method, c.target
	if c.status != 0 {
		status := strconv.Itoa(c.status) + " " + http.StatusText(c.status)
		out.Response = c.response.ngrok("HTTP/1.1 " + status)
		out.Response.Status, out.Response.StatusCode = status, c.status
	}
	return out
}

// ngrok's raw form is the whole message. A body that came in chunks gets a length, so that it can be parsed.
func (m *content) ngrok(firstLine string, more ...Field) *ngrokMessage {
	out := &ngrokMessage{Proto: "HTTP/1.1", Headers: http.Header{}, Raw: []byte(firstLine + "\r\n"), Cut: !m.whole()}
	for _, field := range sorted(m.headers, more...) {
		out.Headers.Add(field.Name, field.Value)
		out.Raw = fmt.Appendf(out.Raw, "%s: %s\r\n", field.Name, field.Value)
	}
	if m.size > 0 && m.header("Content-Length") == "" {
		out.Raw = fmt.Appendf(out.Raw, "Content-Length: %d\r\n", m.size)
	}
	out.Raw = append(append(out.Raw, "\r\n"...), m.data...)
	return out
}

func (in *Inspector) ngrokRoutes(mux *http.ServeMux) {
	mux.Handle("GET "+ngrokTunnels, call(func(*http.Request) (any, error) {
		return map[string]any{"uri": ngrokTunnels, "tunnels": in.snapshot().tunnels()}, nil
	}))
	mux.Handle("GET "+ngrokTunnels+"/{name}", call(func(req *http.Request) (any, error) {
		for _, t := range in.snapshot().tunnels() {
			if t.Name == req.PathValue("name") {
				return t, nil
			}
		}
		return nil, errNoTunnel
	}))
	mux.Handle("GET "+ngrokRequests, call(in.ngrokList))
	mux.Handle("GET "+ngrokRequests+"/{id}", call(func(req *http.Request) (any, error) {
		c, err := in.find(req.PathValue("id"))
		if err != nil {
			return nil, err
		}
		return c.ngrok(), nil
	}))
	mux.Handle("POST "+ngrokRequests, call(func(req *http.Request) (any, error) {
		var order struct {
			ID         string `json:"id"`
			TunnelName string `json:"tunnel_name"`
		}
		err := readJSON(req, &order)
		if err == nil {
			_, err = in.replay(order.ID, serviceOf(order.TunnelName), Edit{})
		}
		return nil, err
	}))
	mux.HandleFunc("DELETE "+ngrokRequests, in.serveClear)
}

func (in *Inspector) ngrokList(req *http.Request) (any, error) {
	query, limit := req.URL.Query(), maxCaptures
	if query.Has("limit") {
		var err error
		if limit, err = strconv.Atoi(query.Get("limit")); err != nil || limit < 0 {
			return nil, fail(http.StatusBadRequest, "limit must be a whole number, 0 or more.")
		}
	}
	name, requests := serviceOf(query.Get("tunnel_name")), []ngrokCapture{}
	for _, c := range in.snapshot().captures {
		if len(requests) < limit && (name == "" || name == c.service.name) {
			requests = append(requests, c.ngrok())
		}
	}
	return map[string]any{"uri": ngrokRequests, "requests": requests}, nil
}
