package soroban

import (
	"fmt"

	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/identity"
)

// String makes a contract's String.
func String(s string) xdr.ScVal {
	return xdr.ScVal{Type: xdr.ScValTypeScvString, Str: new(xdr.ScString(s))}
}

// Symbol makes a contract's Symbol.
func Symbol(s string) xdr.ScVal {
	return xdr.ScVal{Type: xdr.ScValTypeScvSymbol, Sym: new(xdr.ScSymbol(s))}
}

// U32 makes a contract's u32.
func U32(n uint32) xdr.ScVal { return xdr.ScVal{Type: xdr.ScValTypeScvU32, U32: new(xdr.Uint32(n))} }

// Address makes a contract's Address for an account.
func Address(a identity.Address) xdr.ScVal {
	return xdr.ScVal{Type: xdr.ScValTypeScvAddress, Address: &xdr.ScAddress{
		Type: xdr.ScAddressTypeScAddressTypeAccount, AccountId: new(accountID(a)),
	}}
}

// Vec makes a contract's Vec.
func Vec(items ...xdr.ScVal) xdr.ScVal {
	return xdr.ScVal{Type: xdr.ScValTypeScvVec, Vec: new(new(xdr.ScVec(items)))}
}

// Enum makes a variant of a contract's enum, such as the storage key Name("alice").
func Enum(variant string, fields ...xdr.ScVal) xdr.ScVal {
	return Vec(append([]xdr.ScVal{Symbol(variant)}, fields...)...)
}

// InstanceKey is the key of a contract's instance, which holds its instance storage.
func InstanceKey() xdr.ScVal { return xdr.ScVal{Type: xdr.ScValTypeScvLedgerKeyContractInstance} }

// IsNone reports whether an Option is None. Some(x) is x itself.
func IsNone(v xdr.ScVal) bool { return v.Type == xdr.ScValTypeScvVoid }

// AsString reads a String.
func AsString(v xdr.ScVal) (string, error) {
	s, ok := v.GetStr()
	return string(s), expect(ok, "a string", v)
}

// AsU64 reads a u64.
func AsU64(v xdr.ScVal) (uint64, error) {
	n, ok := v.GetU64()
	return uint64(n), expect(ok, "a u64", v)
}

// AsAddress reads an account's Address. A contract's address is an error: it has no key.
func AsAddress(v xdr.ScVal) (identity.Address, error) {
	address, ok := v.GetAddress()
	if !ok || address.AccountId == nil {
		return identity.Address{}, expect(false, "an account's address", v)
	}
	return identity.AddressFromPublicKey(address.AccountId.Ed25519[:])
}

// AsVec reads a Vec, and each item with as.
func AsVec[T any](v xdr.ScVal, as func(xdr.ScVal) (T, error)) ([]T, error) {
	vec, ok := v.GetVec()
	if !ok || vec == nil {
		return nil, expect(false, "a list", v)
	}
	items := make([]T, len(*vec))
	for i, item := range *vec {
		var err error
		if items[i], err = as(item); err != nil {
			return nil, err
		}
	}
	return items, nil
}

// Field reads a struct's field with as: Field(record, "owner", AsAddress).
func Field[T any](v xdr.ScVal, name string, as func(xdr.ScVal) (T, error)) (T, error) {
	if fields, ok := v.GetMap(); ok && fields != nil {
		for _, field := range *fields {
			if key, ok := field.Key.GetSym(); ok && string(key) == name {
				return as(field.Val)
			}
		}
	}
	var zero T
	return zero, expect(false, "a struct with the field "+name, v)
}

// Optional turns a reader of T into one of Option<T>, for which None is T's zero value.
func Optional[T any](as func(xdr.ScVal) (T, error)) func(xdr.ScVal) (T, error) {
	return func(v xdr.ScVal) (T, error) {
		if IsNone(v) {
			var zero T
			return zero, nil
		}
		return as(v)
	}
}

func expect(ok bool, wanted string, v xdr.ScVal) error {
	if ok {
		return nil
	}
	return fmt.Errorf("the contract's value (%s) is not %s", v.Type, wanted)
}

func accountID(a identity.Address) xdr.AccountId {
	var key xdr.Uint256
	copy(key[:], a.PublicKey())
	return xdr.AccountId{Type: xdr.PublicKeyTypePublicKeyTypeEd25519, Ed25519: &key}
}
