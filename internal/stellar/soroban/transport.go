package soroban

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/text/printable"
)

const (
	replyTimeout  = 15 * time.Second
	maxReplyBytes = 4 << 20

	// shortestSecret keeps parts of a URL such as "v1" from being hidden in every message.
	shortestSecret = 6
)

// ask makes one JSON-RPC call, with the SDK's types. The SDK's own client gives
// HTTP no context, and its imports slow down the start of every command.
func ask[Reply any](ctx context.Context, c *Client, method string, params any) (Reply, error) {
	limited, cancel := context.WithTimeout(ctx, c.replyTimeout)
	defer cancel()
	var reply Reply
	err := c.call(limited, method, params, &reply)
	switch {
	case err == nil:
		return reply, nil
	case ctx.Err() != nil:
		return reply, fmt.Errorf("%w: %s: %w", ErrRPC, c, ctx.Err())
	case limited.Err() != nil:
		return reply, c.badReply("no reply within %s", c.replyTimeout)
	}
	return reply, c.badReply("%s", c.quote(err.Error()))
}

func (c *Client) call(ctx context.Context, method string, params, result any) error {
	const id = 1 // each call has its own HTTP request
	request, err := json.Marshal(map[string]any{"jsonrpc": "2.0", "id": id, "method": method, "params": params})
	if err != nil {
		return err
	}
	body, err := c.post(ctx, request)
	if err != nil {
		return err
	}
	var reply struct {
		ID     int             `json:"id"`
		Result json.RawMessage `json:"result"`
		Error  *struct {
			Code    int    `json:"code"`
			Message string `json:"message"`
		} `json:"error"`
	}
	err = json.Unmarshal(body, &reply)
	switch {
	case err == nil && reply.Error != nil:
		return fmt.Errorf("[%d] %s", reply.Error.Code, reply.Error.Message)
	case err != nil || reply.ID != id || reply.Result == nil:
		return errors.New("the reply is not a JSON-RPC answer to the request")
	}
	return json.Unmarshal(reply.Result, result)
}

// post uses no http.Client, which would follow redirects and quote the URL in its errors.
func (c *Client) post(ctx context.Context, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.String(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.URL = c.url
	request.Header.Set("Content-Type", "application/json")
	if user := c.url.User; user != nil {
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	}
	response, err := http.DefaultTransport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("HTTP %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	}
	reply, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes+1))
	if err == nil && len(reply) > maxReplyBytes {
		return nil, errors.New("the reply is larger than 4 MiB")
	}
	return reply, err
}

func (c *Client) badReply(format string, args ...any) error {
	return fmt.Errorf("%w: %s: %s", ErrRPC, c, fmt.Sprintf(format, args...))
}

// quote makes the server's words fit for a message: one short line, without any
// part of the URL that the server may have echoed.
func (c *Client) quote(text string) string {
	text, _, _ = strings.Cut(text, "\n")
	password, _ := c.url.User.Password()
	query, _ := url.QueryUnescape(c.url.RawQuery)
	private := strings.Join([]string{c.url.EscapedPath(), c.url.Path, c.url.RawQuery, query, c.url.User.Username(), password}, "/")
	for part := range strings.FieldsFuncSeq(private, func(r rune) bool { return strings.ContainsRune("/&=", r) }) {
		if len(part) >= shortestSecret {
			text = strings.ReplaceAll(text, part, "(hidden)")
		}
	}
	return printable.Text(fmt.Sprintf("%.300s", text))
}
