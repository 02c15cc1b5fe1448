package names

import (
	"context"
	"net/http"
	"net/url"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel/manage"
)

const (
	Path           = "/v1/names"
	NamePattern    = Path + "/{name}"
	TransferSuffix = "/transfer"
)

// List is a key's names.
type List struct {
	Names []Record `json:"names"`
}

type ClaimRequest struct {
	Target identity.Address `json:"target,omitzero"`
}

type TransferRequest struct {
	Owner identity.Address `json:"owner"`
}

// A Client uses a relay's registry, as the key of its link.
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
