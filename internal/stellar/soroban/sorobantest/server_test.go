package sorobantest_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stellar/go-stellar-sdk/clients/rpcclient"
	"github.com/stellar/go-stellar-sdk/keypair"
	"github.com/stellar/go-stellar-sdk/network"
	protocol "github.com/stellar/go-stellar-sdk/protocols/rpc"
	"github.com/stellar/go-stellar-sdk/strkey"
	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/stellar/soroban/sorobantest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func decode[T any](text string) (value T) {
	err := xdr.SafeUnmarshalBase64(text, &value)
	return must(value, err)
}

// A user reaches the server with the SDK alone, so that no fault of hvym's can hide one here.
type user struct {
	*sorobantest.Server
	t   *testing.T
	rpc *rpcclient.Client
	key *keypair.Full
}

func newUser(t *testing.T) user {
	t.Helper()
	key := must(keypair.FromRawSeed([32]byte{1}))
	address := must(identity.ParseAddress(key.Address()))
	server := sorobantest.Start(t, address)
	server.Fund(address)
	rpc := rpcclient.NewClient(server.URL, nil)
	t.Cleanup(func() { _ = rpc.Close() })
	return user{server, t, rpc, key}
}

func account(key *keypair.Full) xdr.ScVal {
	return xdr.ScVal{Type: xdr.ScValTypeScvAddress, Address: &xdr.ScAddress{AccountId: xdr.MustAddressPtr(key.Address())}}
}

func text(s xdr.ScString) xdr.ScVal { return xdr.ScVal{Type: xdr.ScValTypeScvString, Str: &s} }

func (u user) namespace() xdr.ScAddress {
	id := xdr.ContractId(strkey.MustDecode(strkey.VersionByteContract, u.Namespace))
	return xdr.ScAddress{Type: xdr.ScAddressTypeScAddressTypeContract, ContractId: &id}
}

func envelope(tx xdr.Transaction, signatures ...xdr.DecoratedSignature) string {
	v1 := xdr.TransactionV1Envelope{Tx: tx, Signatures: signatures}
	return must(xdr.MarshalBase64(xdr.TransactionEnvelope{Type: xdr.EnvelopeTypeEnvelopeTypeTx, V1: &v1}))
}

// prepare simulates a call of the namespace, and returns its transaction or its error.
func (u user) prepare(function xdr.ScSymbol, args ...xdr.ScVal) (xdr.Transaction, string) {
	op := &xdr.InvokeHostFunctionOp{HostFunction: xdr.HostFunction{
		InvokeContract: &xdr.InvokeContractArgs{ContractAddress: u.namespace(), FunctionName: function, Args: args},
	}}
	tx := xdr.Transaction{
		SourceAccount: xdr.MustMuxedAddress(u.key.Address()),
		SeqNum:        xdr.SequenceNumber(must(must(u.rpc.LoadAccount(u.t.Context(), u.key.Address())).IncrementSequenceNumber())),
		Operations:    []xdr.Operation{{Body: xdr.OperationBody{Type: xdr.OperationTypeInvokeHostFunction, InvokeHostFunctionOp: op}}},
	}
	simulated := must(u.rpc.SimulateTransaction(u.t.Context(), protocol.SimulateTransactionRequest{Transaction: envelope(tx)}))
	if simulated.Error != "" {
		return tx, simulated.Error
	}
	for _, entry := range *simulated.Results[0].AuthXDR {
		op.Auth = append(op.Auth, decode[xdr.SorobanAuthorizationEntry](entry))
	}
	data := decode[xdr.SorobanTransactionData](simulated.TransactionDataXDR)
	tx.Fee, tx.Ext = xdr.Uint32(simulated.MinResourceFee+100), xdr.TransactionExt{V: 1, SorobanData: &data}
	return tx, ""
}

func (u user) register() (xdr.Transaction, string) {
	return u.prepare("register", account(u.key), text("caf"), account(u.key))
}

// send signs tx and fails the test unless its status or result code contains want.
func (u user) send(tx xdr.Transaction, want string) {
	u.t.Helper()
	hash := must(network.HashTransaction(tx, u.Passphrase))
	request := protocol.SendTransactionRequest{Transaction: envelope(tx, must(u.key.SignDecorated(hash[:])))}
	sent := must(u.rpc.SendTransaction(u.t.Context(), request))
	got := sent.Status
	switch got {
	case "ERROR":
		got = decode[xdr.TransactionResult](sent.ErrorResultXDR).Result.Code.String()
	case "PENDING":
		done := must(u.rpc.GetTransaction(u.t.Context(), protocol.GetTransactionRequest{Hash: sent.Hash}))
		got = done.Status + " " + (*decode[xdr.TransactionResult](done.ResultXDR).Result.Results)[0].Tr.InvokeHostFunctionResult.Code.String()
	}
	if !strings.Contains(got, want) {
		u.t.Fatalf("got %s, want %s", got, want)
	}
}

// record returns the entry that register writes, if it exists.
func (u user) record() []protocol.LedgerEntryResult {
	kind := xdr.ScSymbol("Name")
	parts := &xdr.ScVec{{Type: xdr.ScValTypeScvSymbol, Sym: &kind}, text("caf")}
	key := xdr.LedgerKey{Type: xdr.LedgerEntryTypeContractData, ContractData: &xdr.LedgerKeyContractData{
		Contract: u.namespace(), Key: xdr.ScVal{Type: xdr.ScValTypeScvVec, Vec: &parts}, Durability: xdr.ContractDataDurabilityPersistent,
	}}
	request := protocol.GetLedgerEntriesRequest{Keys: []string{must(xdr.MarshalBase64(key))}}
	return must(u.rpc.GetLedgerEntries(u.t.Context(), request)).Entries
}

func TestEntryIsWrittenArchivedAndRestored(t *testing.T) {
	u := newUser(t)
	tx, _ := u.register()
	if len(u.record()) != 0 {
		t.Fatal("a simulation wrote an entry")
	}
	u.send(tx, "SUCCESS")
	u.send(tx, "TxBadSeq")
	if _, failure := u.register(); !strings.HasPrefix(failure, "HostError: Error(Contract, #4)") {
		t.Fatalf("a taken name gave %q", failure)
	}
	u.Advance(sorobantest.Rent + time.Hour)
	if until := *u.record()[0].LiveUntilLedgerSeq; until != 0 {
		t.Fatalf("an archived entry lives until %d", until)
	}
	tx, _ = u.prepare("resolve", text("caf"))
	tx.Ext.SorobanData.Ext = xdr.SorobanTransactionDataExt{}
	u.send(tx, "EntryArchived")
	tx, _ = u.prepare("resolve", text("caf"))
	u.send(tx, "SUCCESS")
	if *u.record()[0].LiveUntilLedgerSeq <= must(u.rpc.GetLatestLedger(t.Context())).Sequence {
		t.Fatal("the entry was not restored")
	}
	tx, _ = u.prepare("release", text("caf"))
	u.send(tx, "SUCCESS")
	if len(u.record()) != 0 {
		t.Fatal("a released name has an entry")
	}
}

func TestBadTransactionsChangeNothing(t *testing.T) {
	other := must(keypair.FromRawSeed([32]byte{2}))
	for name, c := range map[string]struct {
		spoil func(*user, *xdr.Transaction)
		want  string
	}{
		"no authorisation": {func(_ *user, tx *xdr.Transaction) { tx.Operations[0].Body.InvokeHostFunctionOp.Auth = nil }, "Trapped"},
		"another's authorisation": {func(u *user, tx *xdr.Transaction) {
			*tx, _ = u.prepare("register", account(other), text("caf"), account(other))
			tx.Operations[0].Body.InvokeHostFunctionOp.Auth[0].Credentials = xdr.SorobanCredentials{}
		}, "Trapped"},
		"no footprint":   {func(_ *user, tx *xdr.Transaction) { tx.Ext.SorobanData.Resources.Footprint.ReadWrite = nil }, "Trapped"},
		"not simulated":  {func(_ *user, tx *xdr.Transaction) { tx.Ext = xdr.TransactionExt{} }, "TxMalformed"},
		"low fee":        {func(_ *user, tx *xdr.Transaction) { tx.Fee-- }, "TxInsufficientFee"},
		"wrong key":      {func(u *user, _ *xdr.Transaction) { u.key = other }, "TxBadAuth"},
		"unfunded":       {func(_ *user, tx *xdr.Transaction) { tx.SourceAccount = xdr.MustMuxedAddress(other.Address()) }, "TxNoAccount"},
		"poor":           {func(u *user, _ *xdr.Transaction) { u.SetBalance(must(identity.ParseAddress(u.key.Address())), 1) }, "TxInsufficientBalance"},
		"stale sequence": {func(u *user, _ *xdr.Transaction) { u.StaleSequence(1) }, "TxBadSeq"},
		"busy":           {func(u *user, _ *xdr.Transaction) { u.TryAgainLater(1) }, "TRY_AGAIN_LATER"},
	} {
		t.Run(name, func(t *testing.T) {
			u := newUser(t)
			tx, _ := u.register()
			c.spoil(&u, &tx)
			u.send(tx, c.want)
			if len(u.record()) != 0 {
				t.Error("the name was registered")
			}
		})
	}
}

func TestCallsAreCountedWhileDown(t *testing.T) {
	u := newUser(t)
	if got := must(u.rpc.GetNetwork(t.Context())).Passphrase; got != u.Passphrase {
		t.Errorf("the passphrase is %q", got)
	}
	u.SetDown(true)
	if _, err := u.rpc.GetNetwork(t.Context()); err == nil || u.Calls("getNetwork") != 2 {
		t.Errorf("got %v after %d calls, want an error after 2", err, u.Calls("getNetwork"))
	}
}
