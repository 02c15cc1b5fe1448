package sorobantest

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"

	protocol "github.com/stellar/go-stellar-sdk/protocols/rpc"
	"github.com/stellar/go-stellar-sdk/xdr"
)

const maxKeys = 200

func (r hostReply) find(key string) (hostEntry, bool) {
	for _, entry := range r.Entries {
		if entry.Key == key {
			return entry, true
		}
	}
	return hostEntry{}, false
}

func (s *Server) isArchived(key string) bool {
	entry, found := s.ledger.find(key)
	return found && entry.LiveUntil < s.ledger.Ledger
}

func (s *Server) getNetwork(protocol.GetNetworkRequest) (protocol.GetNetworkResponse, error) {
	return protocol.GetNetworkResponse{Passphrase: s.Passphrase, ProtocolVersion: protocolVersion}, nil
}

func (s *Server) getLatestLedger(protocol.GetLatestLedgerRequest) (protocol.GetLatestLedgerResponse, error) {
	header := xdr.LedgerHeader{
		LedgerVersion: protocolVersion,
		LedgerSeq:     xdr.Uint32(s.ledger.Ledger),
		ScpValue:      xdr.StellarValue{CloseTime: xdr.TimePoint(s.ledger.Time)}, //nolint:gosec // after 1970
		BaseFee:       inclusionFee,
	}
	raw, err := header.MarshalBinary()
	hash := sha256.Sum256(raw)
	meta := xdr.LedgerCloseMetaV0{LedgerHeader: xdr.LedgerHeaderHistoryEntry{Hash: hash, Header: header}}
	return protocol.GetLatestLedgerResponse{
		Hash:            hex.EncodeToString(hash[:]),
		ProtocolVersion: protocolVersion,
		Sequence:        s.ledger.Ledger,
		LedgerCloseTime: s.ledger.Time,
		LedgerHeader:    encode(header),
		LedgerMetadata:  encode(xdr.LedgerCloseMeta{V0: &meta}),
	}, err
}

func (s *Server) getLedgerEntries(request protocol.GetLedgerEntriesRequest) (protocol.GetLedgerEntriesResponse, error) {
	response := protocol.GetLedgerEntriesResponse{Entries: []protocol.LedgerEntryResult{}, LatestLedger: s.ledger.Ledger}
	if len(request.Keys) > maxKeys {
		return response, invalidParams(fmt.Sprintf("%d keys are more than %d", len(request.Keys), maxKeys))
	}
	for i, text := range request.Keys {
		var key xdr.LedgerKey
		if xdr.SafeUnmarshalBase64(text, &key) != nil || key.Type == xdr.LedgerEntryTypeTtl {
			return response, invalidParams(fmt.Sprintf("key %d cannot be looked up", i))
		}
		if result := s.lookUp(key); result.DataXDR != "" {
			response.Entries = append(response.Entries, result)
		}
	}
	return response, nil
}

// lookUp returns a result without data for a missing entry.
func (s *Server) lookUp(key xdr.LedgerKey) protocol.LedgerEntryResult {
	result := protocol.LedgerEntryResult{KeyXDR: encode(key), ExtensionXDR: encode(xdr.LedgerEntryExt{})}
	if key.Type == xdr.LedgerEntryTypeAccount {
		if account := s.accounts[key.Account.AccountId.Address()]; account != nil {
			result.DataXDR = encode(xdr.LedgerEntryData{Type: key.Type, Account: account})
			result.LastModifiedLedger = s.ledger.Ledger
		}
		return result
	}
	entry, _ := s.ledger.find(result.KeyXDR)
	if s.isArchived(entry.Key) {
		entry.LiveUntil = 0 // a network returns an archived entry, but no longer knows when it lapsed
	}
	result.DataXDR, result.LiveUntilLedgerSeq, result.LastModifiedLedger = entry.Data, &entry.LiveUntil, s.modified[entry.Key]
	return result
}
