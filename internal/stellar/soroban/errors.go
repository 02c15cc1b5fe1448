package soroban

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/stellar/go-stellar-sdk/xdr"
)

// The failures that have a next step of their own. Match them with errors.Is.
var (
	ErrRPC           = errors.New("the RPC server failed")
	ErrWrongNetwork  = errors.New("the RPC server is on the wrong network")
	ErrUnfunded      = errors.New("the account is not funded")
	ErrNoContract    = errors.New("there is no such contract")
	ErrAuthorisation = errors.New("refused to sign an authorisation other than the call itself")
	ErrFeeTooHigh    = errors.New("the fee is too high")
	ErrFeeRose       = errors.New("the fee rose above the one shown")
	ErrStaleSequence = errors.New("the sequence number is stale: the account sent another transaction meanwhile")
	ErrBusy          = errors.New("the network is too busy to take the transaction")
	ErrArchived      = errors.New("an entry that the call needs is archived")
	ErrExpired       = errors.New("the transaction's time ran out before the network took it")
	ErrUnconfirmed   = errors.New("the transaction was sent, but its outcome is unknown")
)

// ContractError is an error that a contract returned. Code is from its own error enum.
type ContractError struct{ Code uint32 }

func (e *ContractError) Error() string {
	return fmt.Sprintf("the contract refused the call with error %d", e.Code)
}

// simulationError reads the host's error, which RPC gives only as text.
func (c *Client) simulationError(contract Contract, text string) error {
	first, _, _ := strings.Cut(text, "\n")
	_, rest, _ := strings.Cut(first, "Error(Contract, #")
	if number, _, closed := strings.Cut(rest, ")"); closed {
		if code, err := strconv.ParseUint(number, 10, 32); err == nil {
			return &ContractError{Code: uint32(code)}
		}
	}
	if strings.Contains(first, "Error(Storage, MissingValue)") {
		return fmt.Errorf("%w on %s: %s", ErrNoContract, c.Network(), contract)
	}
	return fmt.Errorf("the call failed in simulation: %s", c.quote(text))
}

// resultError explains the TransactionResult of a rejected or failed transaction.
func (c *Client) resultError(encoded string) error {
	var result xdr.TransactionResult
	if xdr.SafeUnmarshalBase64(encoded, &result) != nil {
		return c.badReply("it says that the transaction failed, but not why")
	}
	switch code := result.Result.Code; code {
	case xdr.TransactionResultCodeTxBadSeq:
		return ErrStaleSequence
	case xdr.TransactionResultCodeTxNoAccount, xdr.TransactionResultCodeTxInsufficientBalance:
		return fmt.Errorf("%w: it cannot pay the fee and keep its reserve", ErrUnfunded)
	case xdr.TransactionResultCodeTxInsufficientFee:
		return fmt.Errorf("%w at this fee", ErrBusy)
	case xdr.TransactionResultCodeTxTooLate:
		return ErrExpired
	case xdr.TransactionResultCodeTxBadAuth:
		return fmt.Errorf("the signature was refused: the server is not on %s, or this key alone cannot sign for the account", c.Network())
	case xdr.TransactionResultCodeTxFailed:
		return operationError(result)
	default:
		return fmt.Errorf("the network refused the transaction: %s", strings.TrimPrefix(code.String(), "TransactionResultCode"))
	}
}

func operationError(result xdr.TransactionResult) error {
	operations, _ := result.OperationResults()
	if len(operations) == 1 && operations[0].Tr != nil {
		if call, ok := operations[0].Tr.GetInvokeHostFunctionResult(); ok {
			if call.Code == xdr.InvokeHostFunctionResultCodeInvokeHostFunctionEntryArchived {
				return ErrArchived
			}
			return fmt.Errorf("the call passed its simulation but failed on the ledger (%s), and cost %s",
				strings.TrimPrefix(call.Code.String(), "InvokeHostFunctionResultCodeInvokeHostFunction"), Stroops(result.FeeCharged))
		}
	}
	return fmt.Errorf("the transaction failed on the ledger, and cost %s", Stroops(result.FeeCharged))
}
