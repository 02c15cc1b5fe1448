package soroban

import (
	"context"
	"errors"

	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/identity"
)

// A Confirm decides whether to pay for a prepared call, and declines with an
// error. isRetry is set if the first transaction had a stale sequence number.
type Confirm func(prepared *Prepared, isRetry bool) error

// Transact prepares a call, has it confirmed, and submits it. After a stale
// sequence number it tries once more, if both fees together fit in MaxFee: the
// first transaction was signed, so it may be charged whatever the server says.
func (c *Client) Transact(ctx context.Context, key identity.Key, confirm Confirm, contract Contract, function string, args ...xdr.ScVal) (Receipt, error) {
	budget := c.MaxFee
	for isRetry := false; ; isRetry = true {
		prepared, err := c.Prepare(ctx, key.Address(), contract, function, args...)
		if err != nil {
			return Receipt{}, err
		}
		if err := prepared.checkFee(budget); err != nil {
			return Receipt{}, err
		}
		if err := confirm(prepared, isRetry); err != nil {
			return Receipt{}, err
		}
		receipt, err := c.Submit(ctx, prepared, key)
		budget -= prepared.Fee
		if isRetry || !errors.Is(err, ErrStaleSequence) || budget < prepared.Fee {
			return receipt, err
		}
	}
}
