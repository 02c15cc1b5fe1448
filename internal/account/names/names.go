package names

import "heavymeta.art/hvym/internal/identity"

// A Record is a claimed name.
type Record struct {
	Name   string           `json:"name"`
	Owner  identity.Address `json:"owner"`
	Target identity.Address `json:"target"`
}
