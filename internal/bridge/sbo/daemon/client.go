package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
)

// ErrUnreachable means that no daemon took the connection.
var ErrUnreachable = errors.New("cannot reach the sign-in daemon")

// A Client talks to the daemon at Socket, with a connection for each call.
type Client struct {
	Socket string
}

// Submit asks the user for a sign-in.
func (c Client) Submit(ctx context.Context, r Request) error {
	_, err := call[receipt](ctx, c, message{Cmd: "SubmitSignRequest", Request: r})
	return err
}

// Result returns what has become of a request so far.
func (c Client) Result(ctx context.Context, id string) (Result, error) {
	return call[Result](ctx, c, message{Cmd: "GetSignRequestResult", Request: Request{ID: id}})
}

// List returns the pending requests.
func (c Client) List(ctx context.Context) (List, error) {
	return call[List](ctx, c, message{Cmd: "ListSignRequests"})
}

// Get returns a request, answered or not.
func (c Client) Get(ctx context.Context, id string) (Request, error) {
	return call[Request](ctx, c, message{Cmd: "GetSignRequest", Request: Request{ID: id}})
}

// Approve leaves the two tokens for the app.
func (c Client) Approve(ctx context.Context, id, assertion, binding string) error {
	_, err := call[receipt](ctx, c, message{Cmd: "ApproveSignRequest", Request: Request{ID: id}, Assertion: assertion, Binding: binding})
	return err
}

// Reject tells the app no. The reason may be empty.
func (c Client) Reject(ctx context.Context, id, reason string) error {
	_, err := call[receipt](ctx, c, message{Cmd: "RejectSignRequest", Request: Request{ID: id}, Reason: reason})
	return err
}

func call[Data any](ctx context.Context, c Client, m message) (data Data, err error) {
	ctx, cancel := context.WithTimeout(ctx, lineTimeout)
	defer cancel()
	if err := checkSocketDir(c.Socket); err != nil {
		return data, fmt.Errorf("%w: %w", ErrUnreachable, err)
	}
	conn, err := new(net.Dialer).DialContext(ctx, "unix", c.Socket)
	if err != nil {
		return data, fmt.Errorf("%w: %w", ErrUnreachable, err)
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })

	var r reply
	if err = json.NewEncoder(conn).Encode(m); err == nil {
		err = json.NewDecoder(io.LimitReader(conn, maxReply)).Decode(&r)
	}
	switch {
	case err != nil:
		return data, fmt.Errorf("the sign-in daemon did not answer: %w", err)
	case r.Status != "Ok":
		return data, errors.New(r.Message)
	}
	err = json.Unmarshal(r.Data, &data)
	return data, err
}
