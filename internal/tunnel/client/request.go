package client

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/wsconn"
)

// A reply is the HTTP answer to a request for one of a relay's paths. Anyone may have sent it.
type reply struct {
	path   string
	status int
	header http.Header
	body   []byte
}

// info reads the answer to tunnel.InfoPath.
func (r reply) info() (info tunnel.Info, ok bool) {
	ok = r.status == http.StatusOK && json.Unmarshal(r.body, &info) == nil && info.ServerAddress != ""
	return info, ok
}

// refusal returns nil unless a relay wrote the answer. A gateway's JSON may have a code too.
func (r reply) refusal() *tunnel.Refusal {
	var refusal tunnel.Refusal
	if r.status == http.StatusNotFound || json.Unmarshal(r.body, &refusal) != nil || refusal.Code == "" || refusal.Reason == "" {
		return nil
	}
	return &refusal
}

// get fetches one of a relay's own pages. It may run beside other calls.
func (c *Client) get(ctx context.Context, relay RelayURL, path string) (reply, error) {
	conn, err := c.dial(ctx, relay)
	if err != nil {
		return reply{}, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	return sendGet(conn, relay, path)
}

func sendGet(conn net.Conn, relay RelayURL, path string) (reply, error) {
	req := &http.Request{Method: http.MethodGet, URL: relay.at("http", path), Close: true}
	if err := req.Write(conn); err != nil {
		return reply{}, noReplyError{err}
	}
	resp, err := http.ReadResponse(bufio.NewReader(wsconn.LimitHandshake(conn, maxHandshakeReply)), req)
	if err != nil {
		return reply{}, noReplyError{err}
	}
	defer resp.Body.Close()
	// A long page is still an answer, and so is an error page whose sender resets the connection.
	body, err := io.ReadAll(resp.Body)
	if err != nil && !errors.Is(err, wsconn.ErrReplyTooLong) && resp.StatusCode == http.StatusOK {
		return reply{}, err
	}
	return reply{path, resp.StatusCode, resp.Header, body}, nil
}

// requestUpgrade returns a reply and no WebSocket if the answer is not an upgrade.
func (c *Client) requestUpgrade(ctx context.Context, subprotocols []string, header http.Header) (*websocket.Conn, reply, error) {
	conn, err := c.dial(ctx, c.at.url)
	if err != nil {
		return nil, reply{}, err
	}
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	limited := wsconn.LimitHandshake(conn, maxHandshakeReply)
	dialed := func(context.Context, string, string) (net.Conn, error) { return limited, nil }
	dialer := websocket.Dialer{
		NetDialContext:    dialed,
		NetDialTLSContext: dialed,
		Subprotocols:      subprotocols,
		ReadBufferSize:    wsconn.ReadBufferSize,
		WriteBufferSize:   wsconn.WriteBufferSize,
		WriteBufferPool:   wsconn.WriteBuffers,
	}
	ws, resp, err := dialer.DialContext(ctx, c.at.url.at("ws", tunnel.ConnectPath).String(), header)
	if resp == nil {
		return nil, reply{}, noReplyError{err}
	}
	defer resp.Body.Close()
	answer := reply{path: tunnel.ConnectPath, status: resp.StatusCode, header: resp.Header}
	if err != nil {
		answer.body, _ = io.ReadAll(resp.Body) // gorilla has buffered its start
	}
	limited.Finish()
	return ws, answer, nil
}
