package chainnames

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/stellar/soroban"
)

// These are from contracts/namespace/src/lib.rs.
const (
	maxNames = 32

	codeInvalidName  = 1
	codeAddressLike  = 2
	codeReserved     = 3
	codeTaken        = 4
	codeNotFound     = 5
	codeTooManyNames = 6
)

// A Client uses a namespace as one key. It reads before it calls, because a
// simulation does not refuse a stranger: it only asks for the owner's signature.
type Client struct {
	Namespace
	Self identity.Address
	// Send makes one call of the contract, signed by Self. action says what it does, for a person.
	Send func(ctx context.Context, action, function string, args ...xdr.ScVal) error
}

// Claim takes name, or sets its target, which also pays its rent. A zero target means Self.
func (c Client) Claim(ctx context.Context, name string, target identity.Address) (names.Record, error) {
	record := names.Record{Name: name, Owner: c.Self, Target: cmp.Or(target, c.Self)}
	if err := names.Check(name); err != nil {
		return record, err
	}
	switch old, found, err := c.Find(ctx, name); {
	case err != nil:
		return record, err
	case !found:
		return record, explain(name, c.Send(ctx, fmt.Sprintf("Claim %s for %s", name, record.Target),
			"register", soroban.Address(c.Self), soroban.String(name), soroban.Address(record.Target)))
	case old.Name != name:
		return record, fmt.Errorf("%s looks like %s, which is taken; choose another name", name, old.Name)
	case old.Owner != c.Self:
		return record, fmt.Errorf("%s is taken by %s; choose another name", name, ownerOf(old))
	}
	return record, explain(name, c.Send(ctx, fmt.Sprintf("Point %s at %s", name, record.Target),
		"set_target", soroban.String(name), soroban.Address(record.Target)))
}

// Transfer makes to the owner and the target of name.
func (c Client) Transfer(ctx context.Context, name string, to identity.Address) (names.Record, error) {
	err := c.changeOwn(ctx, name, fmt.Sprintf("Give %s to %s", name, to), "transfer", soroban.String(name), soroban.Address(to))
	return names.Record{Name: name, Owner: to, Target: to}, err
}

// Release frees name.
func (c Client) Release(ctx context.Context, name string) error {
	return c.changeOwn(ctx, name, "Release "+name, "release", soroban.String(name))
}

// List returns Self's names.
func (c Client) List(ctx context.Context) (names.List, error) {
	records, err := c.Owned(ctx, c.Self)
	return names.List{Names: records}, err
}

func (c Client) changeOwn(ctx context.Context, name, action, function string, args ...xdr.ScVal) error {
	old, err := c.exactly(ctx, name)
	if err != nil {
		return err
	} else if old.Owner != c.Self {
		return fmt.Errorf("%s belongs to %s, and only its owner may change it", name, ownerOf(old))
	}
	return explain(name, c.Send(ctx, action, function, args...))
}

func ownerOf(record names.Record) string {
	return cmp.Or(record.Owner.String(), "an address that is no key")
}

// explain turns the contract's error codes into messages.
func explain(name string, err error) error {
	refusal, ok := errors.AsType[*soroban.ContractError](err)
	if !ok {
		return err
	}
	switch refusal.Code {
	case codeInvalidName:
		return names.ErrSyntax
	case codeAddressLike:
		return names.ErrAddressLike
	case codeReserved:
		return names.ErrReserved
	case codeTaken:
		return fmt.Errorf("%s, or a name that looks like it, has just been taken; choose another name", name)
	case codeNotFound:
		return unclaimed(name)
	case codeTooManyNames:
		return fmt.Errorf("a key may hold %d names that it claimed, and %[1]d that it was given; the key that would get %s must release one", maxNames, name)
	}
	return err
}
