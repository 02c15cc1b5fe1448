package soroban

import (
	"errors"

	"github.com/stellar/go-stellar-sdk/strkey"
	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/text/textin"
)

// Contract is a contract's ID. The zero value is no contract.
type Contract [32]byte

// ParseContract reads a C... address.
func ParseContract(text string) (Contract, error) {
	raw, err := strkey.Decode(strkey.VersionByteContract, textin.Value(text))
	if err != nil || len(raw) != len(Contract{}) || Contract(raw).IsZero() {
		return Contract{}, errors.New("not a contract's address, which is C and 55 more characters with a checksum")
	}
	return Contract(raw), nil
}

func (c Contract) String() string { return strkey.MustEncode(strkey.VersionByteContract, c[:]) }

// IsZero reports whether c is no contract.
func (c Contract) IsZero() bool { return c == Contract{} }

func (c Contract) address() xdr.ScAddress {
	return xdr.ScAddress{Type: xdr.ScAddressTypeScAddressTypeContract, ContractId: new(xdr.ContractId(c))}
}
