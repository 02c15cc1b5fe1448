package sorobantest

import (
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"github.com/stellar/go-stellar-sdk/network"
	protocol "github.com/stellar/go-stellar-sdk/protocols/rpc"
	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/identity"
)

// An outcome is a transaction that is in a ledger.
type outcome struct {
	details protocol.TransactionDetails
	time    int64
	polled  bool
}

func (s *Server) sendTransaction(request protocol.SendTransactionRequest) (protocol.SendTransactionResponse, error) {
	response := protocol.SendTransactionResponse{LatestLedger: s.ledger.Ledger, LatestLedgerCloseTime: s.ledger.Time}
	var envelope xdr.TransactionEnvelope
	if xdr.SafeUnmarshalBase64(request.Transaction, &envelope) != nil {
		return response, invalidParams("invalid_xdr")
	}
	hash, err := network.HashTransactionInEnvelope(envelope, s.Passphrase)
	if err != nil {
		return response, invalidParams("invalid_hash")
	}
	response.Hash = hex.EncodeToString(hash[:])
	if earlier := s.transactions[response.Hash]; earlier != nil && !earlier.polled {
		response.Status = "DUPLICATE" // it counts as queued until its result has been seen
		return response, nil
	}
	if take(&s.faults.busySends) {
		response.Status = "TRY_AGAIN_LATER"
		return response, nil
	}
	c, code := s.admit(envelope, hash)
	if code != xdr.TransactionResultCodeTxSuccess {
		response.Status = "ERROR"
		response.ErrorResultXDR = encode(xdr.TransactionResult{Result: xdr.TransactionResultResult{Code: code}})
		return response, nil
	}
	details, err := s.apply(c)
	if err != nil {
		return response, err
	}
	details.TransactionHash, details.EnvelopeXDR = response.Hash, request.Transaction
	s.transactions[response.Hash] = &outcome{details: details, time: s.ledger.Time}
	response.Status = "PENDING"
	return response, nil
}

// admit makes the checks that keep a transaction out of the ledger, at no cost to its source.
func (s *Server) admit(envelope xdr.TransactionEnvelope, hash [32]byte) (call, xdr.TransactionResultCode) {
	c, err := parseCall(envelope)
	if err != nil || c.tx.Ext.SorobanData == nil {
		return c, xdr.TransactionResultCodeTxMalformed
	}
	account := s.accounts[c.source]
	if account != nil && take(&s.faults.bumpedSends) {
		account.SeqNum++
	}
	resourceFee, bounds := c.tx.Ext.SorobanData.ResourceFee, envelope.TimeBounds()
	source, _ := identity.ParseAddress(c.source)
	isSigned := func(d xdr.DecoratedSignature) bool {
		return slices.Equal(d.Hint[:], source.PublicKey()[28:]) && source.Verify(hash[:], d.Signature)
	}
	switch {
	case resourceFee < CallFee || resourceFee > xdr.Int64(c.tx.Fee):
		return c, xdr.TransactionResultCodeTxSorobanInvalid
	// By the wall clock, because Advance does not move the sender's.
	case bounds != nil && bounds.MaxTime != 0 && int64(bounds.MaxTime) < time.Now().Unix(): //nolint:gosec // a time
		return c, xdr.TransactionResultCodeTxTooLate
	case xdr.Int64(c.tx.Fee) < resourceFee+inclusionFee:
		return c, xdr.TransactionResultCodeTxInsufficientFee
	case account == nil:
		return c, xdr.TransactionResultCodeTxNoAccount
	case c.tx.SeqNum != account.SeqNum+1:
		return c, xdr.TransactionResultCodeTxBadSeq
	case !slices.ContainsFunc(envelope.Signatures(), isSigned):
		return c, xdr.TransactionResultCodeTxBadAuth
	case account.Balance < xdr.Int64(c.tx.Fee):
		return c, xdr.TransactionResultCodeTxInsufficientBalance
	}
	return c, xdr.TransactionResultCodeTxSuccess
}

// apply puts a call in the ledger. Even one that fails costs its fee and its sequence number.
func (s *Server) apply(c call) (protocol.TransactionDetails, error) {
	details := protocol.TransactionDetails{Status: protocol.TransactionStatusFailed, ApplicationOrder: 1, Ledger: s.ledger.Ledger}
	after, err := s.host.ask(hostRequest{Invoke: encode(c.args), Simulate: true})
	if err != nil {
		return details, err
	}
	verdict, err := s.judge(c, after)
	if err != nil {
		return details, err
	}
	code, invoked := xdr.TransactionResultCodeTxFailed, xdr.InvokeHostFunctionResult{Code: verdict}
	var meta xdr.TransactionMetaV4
	if verdict == xdr.InvokeHostFunctionResultCodeInvokeHostFunctionSuccess {
		meta.SorobanMeta = &xdr.SorobanTransactionMetaV2{ReturnValue: new(xdr.ScVal)}
		if err := xdr.SafeUnmarshalBase64(after.Result, meta.SorobanMeta.ReturnValue); err != nil {
			return details, err
		}
		if err := s.commit(hostRequest{Invoke: encode(c.args)}); err != nil {
			return details, err
		}
		details.Status, code, invoked.Success = protocol.TransactionStatusSuccess, xdr.TransactionResultCodeTxSuccess, &xdr.Hash{}
	}
	fee := c.tx.Ext.SorobanData.ResourceFee + inclusionFee
	s.accounts[c.source].SeqNum++
	s.accounts[c.source].Balance -= fee
	results := []xdr.OperationResult{{Tr: &xdr.OperationResultTr{Type: xdr.OperationTypeInvokeHostFunction, InvokeHostFunctionResult: &invoked}}}
	details.ResultXDR = encode(xdr.TransactionResult{FeeCharged: fee, Result: xdr.TransactionResultResult{Code: code, Results: &results}})
	details.ResultMetaXDR = encode(xdr.TransactionMeta{V: 4, V4: &meta})
	details.DiagnosticEventsXDR = errorEvents(after.Error)
	return details, nil
}

// judge holds a transaction to what the host, which grants everything, says that its call needs.
func (s *Server) judge(c call, after hostReply) (xdr.InvokeHostFunctionResultCode, error) {
	const trapped = xdr.InvokeHostFunctionResultCodeInvokeHostFunctionTrapped
	if after.Error != "" || slices.ContainsFunc(after.Auth, c.lacks) {
		return trapped, nil
	}
	needed, err := s.resources(after)
	given := c.tx.Ext.SorobanData
	switch {
	case err != nil:
		return trapped, err
	case needed.Ext.V == 1 && encode(needed.Ext) != encode(given.Ext):
		return xdr.InvokeHostFunctionResultCodeInvokeHostFunctionEntryArchived, nil
	case given.ResourceFee < needed.ResourceFee:
		return xdr.InvokeHostFunctionResultCodeInvokeHostFunctionInsufficientRefundableFee, nil
	}
	for _, key := range needed.Resources.Footprint.ReadWrite {
		if !slices.ContainsFunc(given.Resources.Footprint.ReadWrite, key.Equals) {
			return trapped, nil
		}
	}
	return xdr.InvokeHostFunctionResultCodeInvokeHostFunctionSuccess, nil
}

// lacks reports whether an authorisation is missing. Only the source can give one.
func (c call) lacks(needed hostAuth) bool {
	return needed.Address != c.source || !slices.ContainsFunc(c.auth, func(entry xdr.SorobanAuthorizationEntry) bool {
		return entry.Credentials.Type == xdr.SorobanCredentialsTypeSorobanCredentialsSourceAccount &&
			encode(entry.RootInvocation) == needed.Invocation
	})
}

// errorEvents returns the diagnostic event of a contract's own error, and none for any other.
func errorEvents(hostError string) []string {
	var code xdr.Uint32
	if _, err := fmt.Sscanf(hostError, "Error(Contract, #%d)", &code); err != nil {
		return nil
	}
	topic := xdr.ScSymbol("error")
	body := xdr.ContractEventV0{
		Topics: []xdr.ScVal{
			{Type: xdr.ScValTypeScvSymbol, Sym: &topic},
			{Type: xdr.ScValTypeScvError, Error: &xdr.ScError{Type: xdr.ScErrorTypeSceContract, ContractCode: &code}},
		},
		Data: xdr.ScVal{Type: xdr.ScValTypeScvVoid},
	}
	event := xdr.ContractEvent{Type: xdr.ContractEventTypeDiagnostic, Body: xdr.ContractEventBody{V0: &body}}
	return []string{encode(xdr.DiagnosticEvent{Event: event})}
}

func (s *Server) getTransaction(request protocol.GetTransactionRequest) (protocol.GetTransactionResponse, error) {
	response := protocol.GetTransactionResponse{
		LatestLedger:          s.ledger.Ledger,
		LatestLedgerCloseTime: s.ledger.Time,
		OldestLedger:          s.first.Ledger,
		OldestLedgerCloseTime: s.first.Time,
	}
	if hash, err := hex.DecodeString(request.Hash); err != nil || len(hash) != len(xdr.Hash{}) {
		return response, invalidParams("a hash is 64 hexadecimal digits")
	}
	response.Status, response.TransactionHash = protocol.TransactionStatusNotFound, request.Hash
	if found := s.transactions[request.Hash]; found != nil && !take(&s.faults.slowPolls) {
		found.polled = true
		response.TransactionDetails, response.LedgerCloseTime = found.details, found.time
	}
	return response, nil
}
