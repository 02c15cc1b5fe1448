package soroban

import (
	"context"
	"fmt"

	"github.com/stellar/go-stellar-sdk/clients/rpcclient"
	protocol "github.com/stellar/go-stellar-sdk/protocols/rpc"
	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/identity"
)

// MaxKeys is the most keys that an RPC server takes in one request.
const MaxKeys = 200

// State says whether an entry exists.
type State int

// An archived entry still holds its value, and a transaction can restore it.
const (
	Missing State = iota
	Live
	Archived
)

// Entry is a contract's persistent entry. Value is set unless it is Missing.
type Entry struct {
	State State
	Value xdr.ScVal
}

// Read fetches a contract's persistent entries in one request, in the order of keys.
func (c *Client) Read(ctx context.Context, contract Contract, keys ...xdr.ScVal) ([]Entry, error) {
	if len(keys) == 0 {
		return nil, nil
	}
	if len(keys) > MaxKeys {
		return nil, fmt.Errorf("cannot read %d entries at once; the limit is %d", len(keys), MaxKeys)
	}
	ledgerKeys := make([]xdr.LedgerKey, len(keys))
	for i, key := range keys {
		ledgerKeys[i] = xdr.LedgerKey{Type: xdr.LedgerEntryTypeContractData, ContractData: &xdr.LedgerKeyContractData{
			Contract: contract.address(), Key: key, Durability: xdr.ContractDataDurabilityPersistent,
		}}
	}
	found, err := c.fetch(ctx, ledgerKeys...)
	if err != nil {
		return nil, err
	}
	entries := make([]Entry, len(keys))
	for i, entry := range found {
		if entry.state != Missing {
			entries[i] = Entry{State: entry.state, Value: entry.data.ContractData.Val}
		}
	}
	return entries, nil
}

type ledgerEntry struct {
	state State
	data  xdr.LedgerEntryData
}

// fetch returns an entry for each key, matched by the key that the entry itself holds.
func (c *Client) fetch(ctx context.Context, keys ...xdr.LedgerKey) ([]ledgerEntry, error) {
	if err := c.CheckNetwork(ctx); err != nil {
		return nil, err
	}
	var request protocol.GetLedgerEntriesRequest
	names := make([]string, len(keys))
	byName := map[string]ledgerEntry{}
	for i, key := range keys {
		var err error
		if names[i], err = xdr.MarshalBase64(key); err != nil {
			return nil, err
		}
		if _, repeated := byName[names[i]]; !repeated {
			byName[names[i]] = ledgerEntry{}
			request.Keys = append(request.Keys, names[i])
		}
	}
	reply, err := ask(ctx, c, (*rpcclient.Client).GetLedgerEntries, request)
	if err != nil {
		return nil, err
	}
	if reply.LatestLedger == 0 { // or an empty reply would say that everything is missing
		return nil, c.badReply("its reply names no ledger")
	}
	for _, result := range reply.Entries {
		data, name, err := decodeEntry(result.DataXDR)
		if _, asked := byName[name]; err != nil || !asked {
			return nil, c.badReply("it sent an entry that is malformed or was not asked for")
		}
		entry := ledgerEntry{Live, data}
		if until := result.LiveUntilLedgerSeq; until != nil && *until < reply.LatestLedger {
			entry.state = Archived
		}
		byName[name] = entry
	}
	entries := make([]ledgerEntry, len(keys))
	for i, name := range names {
		entries[i] = byName[name]
	}
	return entries, nil
}

func decodeEntry(encoded string) (data xdr.LedgerEntryData, name string, err error) {
	if err := xdr.SafeUnmarshalBase64(encoded, &data); err != nil {
		return data, "", err
	}
	if data.Account == nil && data.ContractData == nil {
		return data, "", fmt.Errorf("unexpected %s", data.Type)
	}
	key, err := data.LedgerKey()
	if err != nil {
		return data, "", err
	}
	name, err = xdr.MarshalBase64(key)
	return data, name, err
}

// sequence returns the number of an account's last transaction.
func (c *Client) sequence(ctx context.Context, source identity.Address) (xdr.SequenceNumber, error) {
	found, err := c.fetch(ctx, xdr.LedgerKey{Type: xdr.LedgerEntryTypeAccount, Account: &xdr.LedgerKeyAccount{AccountId: accountID(source)}})
	if err != nil {
		return 0, err
	}
	if found[0].state == Missing {
		return 0, fmt.Errorf("%w: %s does not exist on %s", ErrUnfunded, source, c.Network())
	}
	return found[0].data.Account.SeqNum, nil
}
