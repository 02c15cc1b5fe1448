package sorobantest

import (
	"errors"
	"slices"

	protocol "github.com/stellar/go-stellar-sdk/protocols/rpc"
	"github.com/stellar/go-stellar-sdk/xdr"
)

// A call is a transaction that invokes a contract, the only kind that is modelled.
type call struct {
	tx     xdr.Transaction
	source string
	args   xdr.InvokeContractArgs
	auth   []xdr.SorobanAuthorizationEntry
}

func parseCall(envelope xdr.TransactionEnvelope) (call, error) {
	if envelope.V1 == nil || len(envelope.V1.Tx.Operations) != 1 {
		return call{}, errors.New("a plain transaction with one operation is needed")
	}
	tx := envelope.V1.Tx
	if tx.Memo.Type != xdr.MemoTypeMemoNone {
		return call{}, errors.New("a Soroban transaction has no memo")
	}
	op := tx.Operations[0].Body.InvokeHostFunctionOp
	if op == nil || op.HostFunction.InvokeContract == nil {
		return call{}, errors.New("the operation does not invoke a contract")
	}
	source := tx.SourceAccount.ToAccountId()
	if other := tx.Operations[0].SourceAccount; other != nil && !source.Equals(other.ToAccountId()) {
		return call{}, errors.New("the operation has a source of its own")
	}
	return call{tx: tx, source: source.Address(), args: *op.HostFunction.InvokeContract, auth: op.Auth}, nil
}

func (s *Server) simulateTransaction(request protocol.SimulateTransactionRequest) (protocol.SimulateTransactionResponse, error) {
	var envelope xdr.TransactionEnvelope
	if xdr.SafeUnmarshalBase64(request.Transaction, &envelope) != nil {
		return protocol.SimulateTransactionResponse{Error: "the transaction is not XDR"}, nil
	}
	c, err := parseCall(envelope)
	if err != nil {
		return protocol.SimulateTransactionResponse{Error: err.Error()}, nil
	}
	response := protocol.SimulateTransactionResponse{LatestLedger: s.ledger.Ledger}
	after, err := s.host.ask(hostRequest{Invoke: encode(c.args), Simulate: true})
	if err != nil {
		return response, err
	}
	if after.Error != "" {
		response.Error = "HostError: " + after.Error + "\n\nEvent log (newest first):\n"
		response.EventsXDR = errorEvents(after.Error)
		return response, nil
	}
	auth, err := requiredAuth(after, c.source)
	if err != nil {
		return response, err
	}
	if s.faults.foreignAuth {
		auth = append(auth, encode(foreignAuth()))
	}
	data, err := s.resources(after)
	response.TransactionDataXDR = encode(data)
	response.MinResourceFee = int64(data.ResourceFee)
	response.Results = []protocol.SimulateHostFunctionResult{{AuthXDR: &auth, ReturnValueXDR: &after.Result}}
	return response, err
}

// requiredAuth returns the entries that a call needs. Those of anyone but the source await a signature.
func requiredAuth(after hostReply, source string) ([]string, error) {
	entries := []string{}
	for _, needed := range after.Auth {
		var entry xdr.SorobanAuthorizationEntry
		if err := xdr.SafeUnmarshalBase64(needed.Invocation, &entry.RootInvocation); err != nil {
			return nil, err
		}
		if needed.Address != source {
			signer, err := xdr.AddressToAccountId(needed.Address)
			if err != nil {
				return nil, err
			}
			entry.Credentials = xdr.SorobanCredentials{
				Type: xdr.SorobanCredentialsTypeSorobanCredentialsAddress,
				Address: &xdr.SorobanAddressCredentials{
					Address:   xdr.ScAddress{AccountId: &signer},
					Nonce:     1,
					Signature: xdr.ScVal{Type: xdr.ScValTypeScvVoid},
				},
			}
		}
		entries = append(entries, encode(entry))
	}
	return entries, nil
}

func foreignAuth() xdr.SorobanAuthorizationEntry {
	other := xdr.InvokeContractArgs{
		ContractAddress: xdr.ScAddress{Type: xdr.ScAddressTypeScAddressTypeContract, ContractId: &xdr.ContractId{9}},
		FunctionName:    "transfer",
	}
	return xdr.SorobanAuthorizationEntry{
		RootInvocation: xdr.SorobanAuthorizedInvocation{Function: xdr.SorobanAuthorizedFunction{ContractFn: &other}},
	}
}

// changedKeys returns the entries that a call creates, changes, extends or removes.
func (s *Server) changedKeys(after hostReply) []string {
	var keys []string
	for _, entry := range slices.Concat(s.ledger.Entries, after.Entries) {
		was, _ := s.ledger.find(entry.Key)
		is, _ := after.find(entry.Key)
		if was != is && !slices.Contains(keys, entry.Key) {
			keys = append(keys, entry.Key)
		}
	}
	return keys
}

// resources returns a call's footprint and fee. As on a network since protocol
// 23, the call itself restores the archived entries that it marks.
func (s *Server) resources(after hostReply) (xdr.SorobanTransactionData, error) {
	data := xdr.SorobanTransactionData{ResourceFee: CallFee}
	var archived []xdr.Uint32
	written := &data.Resources.Footprint.ReadWrite
	for _, text := range s.changedKeys(after) {
		var key xdr.LedgerKey
		if err := xdr.SafeUnmarshalBase64(text, &key); err != nil {
			return data, err
		}
		if key.ContractData != nil && key.ContractData.Key.Type == xdr.ScValTypeScvLedgerKeyNonce {
			continue // left by the host's mock authorisation; a source account needs none
		}
		if s.isArchived(text) {
			archived = append(archived, xdr.Uint32(len(*written))) //nolint:gosec // a few entries
			data.ResourceFee += RestoreFee
		}
		*written = append(*written, key)
	}
	if archived != nil {
		data.Ext = xdr.SorobanTransactionDataExt{V: 1, ResourceExt: &xdr.SorobanResourcesExtV0{ArchivedSorobanEntries: archived}}
	}
	return data, nil
}
