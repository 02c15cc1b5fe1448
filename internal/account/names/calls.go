package names

import (
	"context"
	"net/http"
	"net/url"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel/manage"
)

// The paths of the management calls. TransferSuffix follows NamePattern.
const (
	Path           = "/v1/names"
	NamePattern    = Path + "/{name}"
	TransferSuffix = "/transfer"
)

// List is the reply to GET Path: the caller's names.
type List struct {
	Names []Record `json:"names"`
}

// A ClaimRequest is the body of the call that claims a name. A zero Target means the caller.
type ClaimRequest struct {
	Target identity.Address `json:"target,omitzero"`
}

// A TransferRequest is the body of the call that gives a name to a new owner.
type TransferRequest struct {
	Owner identity.Address `json:"owner"`
}

// A Client makes the management calls for names, as the key that opened Link.
type Client struct{ Link manage.StreamOpener }

func pathOf(name string) string { return Path + "/" + url.PathEscape(name) }

// Claim takes name, or changes its target. A zero target means the caller.
func (c Client) Claim(ctx context.Context, name string, target identity.Address) (Record, error) {
	return manage.Call[Record](ctx, c.Link, http.MethodPut, pathOf(name), ClaimRequest{target})
}

// Resolve returns the record of name.
func (c Client) Resolve(ctx context.Context, name string) (Record, error) {
	return manage.Call[Record](ctx, c.Link, http.MethodGet, pathOf(name), nil)
}

// Transfer gives name away.
func (c Client) Transfer(ctx context.Context, name string, to identity.Address) (Record, error) {
	return manage.Call[Record](ctx, c.Link, http.MethodPost, pathOf(name)+TransferSuffix, TransferRequest{to})
}

// List returns the caller's names.
func (c Client) List(ctx context.Context) (List, error) {
	return manage.Call[List](ctx, c.Link, http.MethodGet, Path, nil)
}

// Release frees name.
func (c Client) Release(ctx context.Context, name string) error {
	_, err := manage.Call[manage.None](ctx, c.Link, http.MethodDelete, pathOf(name), nil)
	return err
}
