// Package sorobantest is a stand-in for a Stellar RPC server. Contract entries,
// results, errors and required authorisations come from the real contracts in
// the real Soroban host. Accounts, signatures, fees and archival are modelled
// here. Start at [Start].
package sorobantest

import (
	"context"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"github.com/creachadair/jrpc2"
	"github.com/creachadair/jrpc2/handler"
	"github.com/creachadair/jrpc2/jhttp"
	protocol "github.com/stellar/go-stellar-sdk/protocols/rpc"
	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/identity"
)

const (
	// StaleAfter is how long the registry lets a server go without a heartbeat.
	StaleAfter = 30 * time.Minute
	// Rent is how long an unused entry lasts before it is archived.
	Rent = 120 * 24 * time.Hour

	// CallFee is the resource fee of any call, in stroops. It is invented, as are the others.
	CallFee = 50_000
	// RestoreFee is added for each archived entry that a call restores.
	RestoreFee = 200_000

	inclusionFee    = 100
	startingBalance = 10_000 * 10_000_000
	protocolVersion = 27
)

// A Server is one network with both contracts deployed. Its ledger's clock
// moves only in [Server.Advance].
type Server struct {
	URL        string
	Passphrase string
	Namespace  string
	Registry   string

	t testing.TB

	mu           sync.Mutex
	host         *host
	first        hostReply
	ledger       hostReply
	modified     map[string]uint32 // the ledger in which each entry last changed
	accounts     map[string]*xdr.AccountEntry
	transactions map[string]*outcome
	calls        map[string]int
	faults       faults
}

// Start runs a server until the test ends. admin is the registry's admin; no account is funded.
func Start(t testing.TB, admin identity.Address) *Server {
	t.Helper()
	h := startHost(t, admin)
	s := &Server{
		Passphrase:   "Standalone Network ; February 2017",
		Namespace:    h.Namespace,
		Registry:     h.Registry,
		t:            t,
		host:         h,
		modified:     map[string]uint32{},
		accounts:     map[string]*xdr.AccountEntry{},
		transactions: map[string]*outcome{},
		calls:        map[string]int{},
	}
	s.Advance(0)
	s.first = s.ledger
	bridge := jhttp.NewBridge(handler.Map{
		protocol.GetNetworkMethodName:          method(s, s.getNetwork),
		protocol.GetLatestLedgerMethodName:     method(s, s.getLatestLedger),
		protocol.GetLedgerEntriesMethodName:    method(s, s.getLedgerEntries),
		protocol.SimulateTransactionMethodName: method(s, s.simulateTransaction),
		protocol.SendTransactionMethodName:     method(s, s.sendTransaction),
		protocol.GetTransactionMethodName:      method(s, s.getTransaction),
	}, nil)
	web := httptest.NewServer(s.unlessDown(bridge))
	t.Cleanup(func() {
		web.Close()
		_ = bridge.Close()
	})
	s.URL = web.URL
	return s
}

// method counts the calls of answer, and makes them one at a time.
func method[Request, Response any](s *Server, answer func(Request) (Response, error)) jrpc2.Handler {
	return handler.New(func(ctx context.Context, request Request) (Response, error) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.calls[jrpc2.InboundRequest(ctx).Method()]++
		return answer(request)
	})
}

// Fund creates an account with 10,000 XLM.
func (s *Server) Fund(address identity.Address) { s.SetBalance(address, startingBalance) }

// SetBalance sets what an account can spend, in stroops, and creates it if need be.
func (s *Server) SetBalance(address identity.Address, stroops int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.accounts[address.String()] == nil {
		s.accounts[address.String()] = &xdr.AccountEntry{
			AccountId:  xdr.MustAddress(address.String()),
			SeqNum:     xdr.SequenceNumber(s.ledger.Ledger) << 32,
			Thresholds: xdr.Thresholds{1, 0, 0, 0},
		}
	}
	s.accounts[address.String()].Balance = xdr.Int64(stroops)
}

// Advance moves the ledger's clock on, and its number by one for every 5 seconds.
func (s *Server) Advance(d time.Duration) {
	s.t.Helper()
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.commit(hostRequest{Advance: int64(d.Seconds())}); err != nil {
		s.t.Fatal(err)
	}
}

// Calls returns how often a method, such as "getLedgerEntries", was asked for, even while down.
func (s *Server) Calls(method string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.calls[method]
}

// commit makes a lasting change in the host.
func (s *Server) commit(request hostRequest) error {
	after, err := s.host.ask(request)
	if err != nil {
		return err
	}
	for _, entry := range after.Entries {
		if before, _ := s.ledger.find(entry.Key); before.Data != entry.Data {
			s.modified[entry.Key] = after.Ledger
		}
	}
	s.ledger = after
	return nil
}

func invalidParams(message string) error {
	return &jrpc2.Error{Code: jrpc2.InvalidParams, Message: message}
}

// encode is for values built here, which fail to encode only through a bug.
func encode(value any) string {
	text, err := xdr.MarshalBase64(value)
	if err != nil {
		panic(err)
	}
	return text
}
