package soroban

import (
	"context"
	"fmt"
	"math"

	"github.com/stellar/go-stellar-sdk/clients/rpcclient"
	protocol "github.com/stellar/go-stellar-sdk/protocols/rpc"
	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/identity"
)

// Prepared is a call that has been simulated, and not signed.
type Prepared struct {
	Fee      Stroops   // the most that Submit signs for, restoration included
	Restores bool      // the call brings an archived entry back
	Result   xdr.ScVal // what the call returned in simulation

	source  identity.Address
	call    xdr.InvokeContractArgs
	restore *step // nil unless restoring takes a transaction of its own
	invoke  step
}

// A step is one transaction, without the fields that are filled in when it is signed.
type step struct {
	operation xdr.OperationBody
	data      xdr.SorobanTransactionData
}

func (s step) leastFee() Stroops { return inclusionFee + Stroops(s.data.ResourceFee) }

func (s step) fee() Stroops { return s.leastFee() + Stroops(s.data.ResourceFee)*marginPercent/100 }

// maxResourceFee leaves room for the margin in a transaction's 32-bit fee.
const maxResourceFee = (math.MaxUint32 - int64(inclusionFee)) * 100 / (100 + marginPercent)

// Prepare simulates a call by source. An error from the contract is a *ContractError.
func (c *Client) Prepare(ctx context.Context, source identity.Address, contract Contract, function string, args ...xdr.ScVal) (*Prepared, error) {
	p, err := c.simulate(ctx, source, xdr.InvokeContractArgs{ContractAddress: contract.address(), FunctionName: xdr.ScSymbol(function), Args: args})
	if err != nil {
		return nil, err
	}
	if err := p.checkFee(c.MaxFee); err != nil {
		return nil, err
	}
	return p, nil
}

func (p *Prepared) checkFee(limit Stroops) error {
	if p.Fee > limit {
		return fmt.Errorf("%w: up to %s, and the limit is %s", ErrFeeTooHigh, p.Fee, limit)
	}
	return nil
}

func (c *Client) simulate(ctx context.Context, source identity.Address, call xdr.InvokeContractArgs) (*Prepared, error) {
	last, err := c.sequence(ctx, source)
	if err != nil {
		return nil, err
	}
	draft, err := xdr.MarshalBase64(envelope(source, last+1, inclusionFee, invocation(call, nil)))
	if err != nil {
		return nil, err
	}
	reply, err := ask(ctx, c, (*rpcclient.Client).SimulateTransaction, protocol.SimulateTransactionRequest{Transaction: draft})
	switch {
	case err != nil:
		return nil, err
	case reply.Error != "":
		return nil, c.simulationError(Contract(*call.ContractAddress.ContractId), reply.Error)
	case len(reply.Results) != 1 || reply.Results[0].ReturnValueXDR == nil:
		return nil, c.badReply("its simulation has no single result")
	}
	p := &Prepared{source: source, call: call}
	if xdr.SafeUnmarshalBase64(*reply.Results[0].ReturnValueXDR, &p.Result) != nil {
		return nil, c.badReply("its simulation's result is malformed")
	}
	auth, err := authorise(source, call, reply.Results[0].AuthXDR)
	if err != nil {
		return nil, err
	}
	if p.invoke, err = c.newStep(invocation(call, auth), reply.TransactionDataXDR); err != nil {
		return nil, err
	}
	p.Fee = p.invoke.fee()
	// Since protocol 23 a call restores the entries that its own data lists.
	if ext := p.invoke.data.Ext.ResourceExt; ext != nil {
		p.Restores = len(ext.ArchivedSorobanEntries) > 0
	}
	if preamble := reply.RestorePreamble; preamble != nil {
		operation := xdr.OperationBody{Type: xdr.OperationTypeRestoreFootprint, RestoreFootprintOp: &xdr.RestoreFootprintOp{}}
		restore, err := c.newStep(operation, preamble.TransactionDataXDR)
		if err != nil {
			return nil, err
		}
		p.restore, p.Restores, p.Fee = &restore, true, p.Fee+restore.fee()
	}
	return p, nil
}

func (c *Client) newStep(operation xdr.OperationBody, encodedData string) (step, error) {
	s := step{operation: operation}
	if xdr.SafeUnmarshalBase64(encodedData, &s.data) != nil {
		return s, c.badReply("its simulation's resources are malformed")
	}
	if fee := int64(s.data.ResourceFee); fee < 0 || fee > maxResourceFee {
		return s, c.badReply("its simulation's fee, %s, fits no transaction", Stroops(fee))
	}
	return s, nil
}

// authorise returns the authorisation to send, which is built here. The
// simulation decides only whether there is one, and may ask for no other.
func authorise(source identity.Address, call xdr.InvokeContractArgs, asked *[]string) ([]xdr.SorobanAuthorizationEntry, error) {
	if asked == nil || len(*asked) == 0 {
		return nil, nil
	}
	own := xdr.SorobanAuthorizationEntry{
		Credentials: xdr.SorobanCredentials{Type: xdr.SorobanCredentialsTypeSorobanCredentialsSourceAccount},
		RootInvocation: xdr.SorobanAuthorizedInvocation{Function: xdr.SorobanAuthorizedFunction{
			Type: xdr.SorobanAuthorizedFunctionTypeSorobanAuthorizedFunctionTypeContractFn, ContractFn: &call,
		}},
	}
	encoded, err := xdr.MarshalBase64(own)
	if err != nil {
		return nil, err
	}
	if len(*asked) == 1 && (*asked)[0] == encoded {
		return []xdr.SorobanAuthorizationEntry{own}, nil
	}
	var first xdr.SorobanAuthorizationEntry
	if xdr.SafeUnmarshalBase64((*asked)[0], &first) == nil && first.Credentials.Type != own.Credentials.Type {
		return nil, fmt.Errorf("%w: %s needs a signature other than that of %s on the transaction", ErrAuthorisation, call.FunctionName, source)
	}
	return nil, fmt.Errorf("%w: the simulation of %s asks for something else", ErrAuthorisation, call.FunctionName)
}

func invocation(call xdr.InvokeContractArgs, auth []xdr.SorobanAuthorizationEntry) xdr.OperationBody {
	return xdr.OperationBody{Type: xdr.OperationTypeInvokeHostFunction, InvokeHostFunctionOp: &xdr.InvokeHostFunctionOp{
		HostFunction: xdr.HostFunction{Type: xdr.HostFunctionTypeHostFunctionTypeInvokeContract, InvokeContract: &call},
		Auth:         auth,
	}}
}

func envelope(source identity.Address, sequence xdr.SequenceNumber, fee Stroops, operation xdr.OperationBody) xdr.TransactionEnvelope {
	return xdr.TransactionEnvelope{Type: xdr.EnvelopeTypeEnvelopeTypeTx, V1: &xdr.TransactionV1Envelope{Tx: xdr.Transaction{
		SourceAccount: xdr.MuxedAccount{Type: xdr.CryptoKeyTypeKeyTypeEd25519, Ed25519: accountID(source).Ed25519},
		Fee:           xdr.Uint32(fee), //nolint:gosec // newStep bounds it
		SeqNum:        sequence,
		Operations:    []xdr.Operation{{Body: operation}},
	}}}
}
