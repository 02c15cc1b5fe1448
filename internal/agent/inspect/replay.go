package inspect

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"heavymeta.art/hvym/internal/netx/httpproxy"
)

// replayTimeout is how long a replay may take, to the end of its response.
const replayTimeout = time.Minute

// whyNotReplayable says why c cannot be sent again, if it cannot.
func (c *capture) whyNotReplayable(newBody bool) string {
	switch {
	case c.request.header("Upgrade") != "":
		return "This request switches protocols, and what follows is not captured."
	case !newBody && !c.request.whole():
		return "Only a part of this request's body was kept, so it cannot be sent again as it was."
	}
	return ""
}

// edited returns the request that c holds, with edit applied.
func (c *capture) edited(edit Edit) (*http.Request, error) {
	if why := c.whyNotReplayable(edit.Body != nil); why != "" {
		return nil, fail(http.StatusConflict, why)
	}
	req := &http.Request{
		Method: cmp.Or(edit.Method, c.method), RequestURI: cmp.Or(edit.Path, c.target), Host: c.host,
		Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1, Header: http.Header{}, Body: http.NoBody,
	}
	if !httpguts.ValidHeaderFieldName(req.Method) {
		return nil, fail(http.StatusBadRequest, "The method must be one word, such as POST.")
	}
	var err error
	req.URL, err = url.ParseRequestURI(req.RequestURI)
	if err != nil || strings.Contains(req.RequestURI, " ") || edit.Path != "" && edit.Path[0] != '/' {
		return nil, fail(http.StatusBadRequest, "The path must begin with /, and have spaces and % escaped.")
	}
	headers := c.request.headers
	if edit.Headers != nil {
		headers = edit.Headers
	}
	for _, field := range headers {
		isHost := strings.EqualFold(field.Name, "Host")
		switch {
		case !httpguts.ValidHeaderFieldName(field.Name) || !httpguts.ValidHeaderFieldValue(field.Value),
			isHost && (field.Value == "" || !httpguts.ValidHostHeader(field.Value)):
			return nil, fail(http.StatusBadRequest, "The header "+strconv.Quote(field.Name)+" has a name or value that HTTP does not allow.")
		case isHost:
			req.Host = field.Value
		default:
			req.Header.Add(field.Name, field.Value)
		}
	}
	if httpproxy.RemoveHopByHop(req.Header); httpproxy.Upgrade(req.Header) != "" {
		return nil, fail(http.StatusBadRequest, "A replay cannot switch protocols. Remove the Upgrade header.")
	}
	body := c.request.data
	if edit.Body != nil {
		body = []byte(*edit.Body)
		req.Header.Del("Content-Encoding")
	}
	if len(body) > 0 {
		req.Body, req.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
	}
	if len(body) > 0 || req.Header.Get("Content-Length") != "" {
		req.Header.Set("Content-Length", strconv.Itoa(len(body)))
	}
	return req, nil
}

// replay sends a request again, to its own service unless another is named.
// It returns when the response begins.
func (in *Inspector) replay(id, serviceName string, edit Edit) (Summary, error) {
	old, err := in.find(id)
	if err != nil {
		return Summary{}, err
	}
	req, err := old.edited(edit)
	if err != nil {
		return Summary{}, err
	}
	s, forward, err := in.route(cmp.Or(serviceName, old.service.name))
	if err != nil {
		return Summary{}, err
	}
	select {
	case in.replays <- struct{}{}:
	default:
		return Summary{}, fail(http.StatusTooManyRequests, "Too many replays are waiting for the service. Try again when they end.")
	}
	ctx, cancel := context.WithTimeout(context.Background(), replayTimeout)
	req = req.WithContext(ctx)
	c := in.begin(s, req, forward, old.id)
	resp := in.pass(c, req, forward) //nolint:bodyclose // once it is drained, below
	go func() {
		_, _ = io.Copy(io.Discard, resp.Body)
		_ = resp.Body.Close()
		cancel()
		<-in.replays
	}()
	in.mu.Lock()
	defer in.mu.Unlock()
	return c.summary(), nil
}

func (in *Inspector) route(name string) (*service, Forward, error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, s := range in.services {
		if s.name == name && s.forward != nil {
			return s, s.forward, nil
		} else if s.name == name {
			return nil, nil, fail(http.StatusConflict, "A service takes replays once it has had an HTTP request. Send it one first.")
		}
	}
	return nil, nil, errNoTunnel
}
