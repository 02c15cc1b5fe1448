package cli

import (
	"context"
	"errors"

	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/stellar/soroban"
)

// contractCall is a change that the user asked for.
type contractCall struct {
	summary  string // such as "Register alice"
	contract soroban.Contract
	function string
	args     []xdr.ScVal
}

// transact simulates a call, shows its fee, asks, signs, sends and waits. Its
// errors carry hints, except a *soroban.ContractError, which the caller explains.
func (a *app) transact(ctx context.Context, f *sorobanFlags, key identity.Key, call contractCall) (soroban.Receipt, error) {
	client, err := f.client()
	if err != nil {
		return soroban.Receipt{}, err
	}
	for retried := false; ; retried = true {
		prepared, err := client.Prepare(ctx, key.Address(), call.contract, call.function, call.args...)
		if err != nil {
			return soroban.Receipt{}, explainSoroban(err)
		}
		a.notef("%s, in %s on %s.", call.summary, call.contract, client.Network())
		if prepared.Restores {
			a.notef("An entry that this needs is archived. The fee covers restoring it.")
		}
		a.notef("%s pays at most %s.", key.Address(), prepared.Fee)
		if err := a.consentToPay(f.yes); err != nil {
			return soroban.Receipt{}, err
		}
		receipt, err := client.Submit(ctx, prepared, key)
		// What was signed counts against --max-fee, whatever the server says became of it.
		client.MaxFee -= prepared.Fee
		if retried || !errors.Is(err, soroban.ErrStaleSequence) || client.MaxFee < prepared.Fee {
			return receipt, explainSoroban(err)
		}
		a.notef("The sequence number was stale, as the account sent another transaction. Trying once more.")
	}
}

func (a *app) consentToPay(yes bool) error {
	switch {
	case yes:
		return nil
	case !a.canAsk():
		return withHint(usagef("this costs a fee, and there is no terminal to ask on"), "add --yes")
	case !a.askYesNo("Sign and send?"):
		return errors.New("the call was not signed")
	}
	return nil
}

// explainSoroban adds the next step to an error from package soroban. nil stays nil.
func explainSoroban(err error) error {
	for _, known := range []struct {
		err  error
		hint string
	}{
		{soroban.ErrUnconfirmed, "it may still succeed; wait two minutes, and look at the result before you repeat it"},
		{soroban.ErrWrongNetwork, "correct --soroban-rpc or --soroban-network"},
		{soroban.ErrUnfunded, "send XLM to the key's address; on testnet, Friendbot gives some"},
		{soroban.ErrNoContract, "check the contract's address and --soroban-network"},
		{soroban.ErrAuthorisation, "check that this key may make the change, and that you trust the contract and the RPC server"},
		{soroban.ErrFeeTooHigh, "if that fee is right, raise --max-fee"},
		{soroban.ErrFeeRose, "run the command again to see the new fee"},
		{soroban.ErrStaleSequence, "run the command again when nothing else is using the key"},
		{soroban.ErrBusy, "run the command again in a minute"},
		{soroban.ErrArchived, "run the command again to restore it"},
		{soroban.ErrExpired, "check this machine's clock, and run the command again"},
		{soroban.ErrRPC, "check --soroban-rpc, or try again later"},
	} {
		if errors.Is(err, known.err) {
			return withHint(err, "%s", known.hint)
		}
	}
	return err
}
