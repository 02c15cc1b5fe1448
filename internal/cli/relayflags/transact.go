package relayflags

import (
	"context"
	"errors"

	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/stellar/soroban"
)

// ContractCall is a change that the user asked for.
type ContractCall struct {
	Summary  string // such as "Register alice"
	Contract soroban.Contract
	Function string
	Args     []xdr.ScVal
}

// Transact simulates a call, shows its fee, asks, signs, sends and waits. Its
// errors carry hints, except a *soroban.ContractError, which the caller explains.
func Transact(ctx context.Context, a *command.App, f *SorobanFlags, key identity.Key, call ContractCall) (soroban.Receipt, error) {
	client, err := f.Client()
	if err != nil {
		return soroban.Receipt{}, err
	}
	confirm := func(prepared *soroban.Prepared, isRetry bool) error {
		if isRetry {
			a.Notef("The sequence number was stale, as the account sent another transaction. Trying once more.")
		}
		a.Notef("%s, in %s on %s.", call.Summary, call.Contract, client.Network())
		if prepared.Restores {
			a.Notef("An entry that this needs is archived. The fee covers restoring it.")
		}
		a.Notef("%s pays at most %s.", key.Address(), prepared.Fee)
		return consentToPay(a, f.yes)
	}
	receipt, err := client.Transact(ctx, key, confirm, call.Contract, call.Function, call.Args...)
	return receipt, ExplainSoroban(err)
}

func consentToPay(a *command.App, yes bool) error {
	switch {
	case yes:
		return nil
	case !a.CanAsk():
		return command.WithHint(command.Usagef("this costs a fee, and there is no terminal to ask on"), "add --yes")
	case !a.AskYesNo("Sign and send?"):
		return errors.New("the call was not signed")
	}
	return nil
}

// ExplainSoroban adds the next step to an error from package soroban. nil stays nil.
func ExplainSoroban(err error) error {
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
			return command.WithHint(err, "%s", known.hint)
		}
	}
	return err
}
