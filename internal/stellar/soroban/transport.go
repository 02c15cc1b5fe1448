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
	"sync/atomic"
	"time"

	"github.com/stellar/go-stellar-sdk/clients/rpcclient"
	protocol "github.com/stellar/go-stellar-sdk/protocols/rpc"

	"heavymeta.art/hvym/internal/text/printable"
)

const (
	replyTimeout  = 15 * time.Second
	maxReplyBytes = 4 << 20

	// shortestSecret keeps parts of a URL such as "v1" from being hidden in every message.
	shortestSecret = 6
)

// ask makes one call through the SDK's client; method is one of that client's methods.
//
// Each call gets a client of its own. A shared one gives its HTTP requests no
// context, and after one call fails it waits for all the others in progress.
func ask[Request, Reply any](ctx context.Context, c *Client, method func(*rpcclient.Client, context.Context, Request) (Reply, error), request Request) (Reply, error) {
	limited, cancel := context.WithTimeout(ctx, c.replyTimeout)
	defer cancel()
	transport := &boundedTransport{ctx: limited, url: c.url}
	// The SDK gets only the origin, because its errors quote the URL.
	sdk := rpcclient.NewClient(c.String(), &http.Client{Transport: transport})
	reply, err := method(sdk, limited, request)
	_ = sdk.Close() // it only repeats err
	switch failure := transport.failure.Load(); {
	case err == nil:
		return reply, nil
	case ctx.Err() != nil:
		return reply, fmt.Errorf("%w: %s: %w", ErrRPC, c, ctx.Err())
	case limited.Err() != nil:
		return reply, c.badReply("no reply within %s", c.replyTimeout)
	case failure != nil:
		err = *failure
	}
	return reply, c.badReply("%s", c.quote(err.Error()))
}

// getNetwork gives the SDK's GetNetwork the form that ask takes.
func getNetwork(sdk *rpcclient.Client, ctx context.Context, _ protocol.GetNetworkRequest) (protocol.GetNetworkResponse, error) { //nolint:revive // the order of a method expression
	return sdk.GetNetwork(ctx)
}

// A boundedTransport carries the HTTP request of one call. It adds what the
// SDK's client lacks: a deadline, a limit on the reply's size, and no redirects.
type boundedTransport struct {
	ctx     context.Context
	url     *url.URL
	failure atomic.Pointer[error] // kept here, since the SDK passes on only its text
}

func (t *boundedTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := t.post(request.Clone(t.ctx))
	if err != nil {
		t.failure.Store(&err)
	}
	return response, err
}

func (t *boundedTransport) post(request *http.Request) (*http.Response, error) {
	request.URL = t.url
	if user := t.url.User; user != nil {
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	}
	response, err := http.DefaultTransport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	body := response.Body
	defer func() { _ = body.Close() }()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("HTTP %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	}
	reply, err := io.ReadAll(io.LimitReader(body, maxReplyBytes+1))
	switch {
	case err != nil:
		return nil, err
	case len(reply) > maxReplyBytes:
		return nil, errors.New("the reply is larger than 4 MiB")
	case !answersFirstRequest(reply):
		return nil, errors.New("the reply is not a JSON-RPC answer to the request")
	}
	response.Body = io.NopCloser(bytes.NewReader(reply))
	return response, nil
}

// answersFirstRequest reports whether reply has the ID of a new SDK client's
// first request. The SDK ignores any other reply, and would wait until the deadline.
func answersFirstRequest(reply []byte) bool {
	var answer struct{ ID int }
	return json.Unmarshal(reply, &answer) == nil && answer.ID == 1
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
