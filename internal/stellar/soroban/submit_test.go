package soroban

import (
	"errors"
	"slices"
	"testing"

	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/stellar/soroban/sorobantest"
)

func TestCallThenArchiveThenRestore(t *testing.T) {
	c := newChain(t)
	if c.claimed().State != Missing {
		t.Fatal("an entry exists before any call")
	}
	c.server.DelayResults(2)
	must(c.register())
	if e := c.claimed(); e.State != Live || !slices.Equal(must(AsVec(e.Value, AsString)), []string{"docs1"}) {
		t.Fatalf("after the call: %+v", e)
	}
	_, err := c.prepare()
	if refusal, ok := errors.AsType[*ContractError](err); !ok || refusal.Code != 4 {
		t.Fatalf("a taken name: %v", err)
	}
	c.server.Advance(2 * sorobantest.Rent)
	if c.claimed().State != Archived {
		t.Fatal("not archived")
	}
	p := must(c.Prepare(t.Context(), c.key.Address(), c.namespace, "list_owned", Address(c.key.Address())))
	receipt := must(c.Submit(t.Context(), p, c.key))
	if !p.Restores || receipt.Charged < sorobantest.RestoreFee || Stroops(c.signed[1].Fee) != p.Fee || c.claimed().State != Live {
		t.Fatalf("restores %v, shown %s, signed %d, charged %s", p.Restores, p.Fee, c.signed[1].Fee, receipt.Charged)
	}
}

// The stand-in restores only automatically, so the proxy plays the separate restoration.
func TestRestorePreamble(t *testing.T) {
	success := must(xdr.MarshalBase64(xdr.TransactionResult{FeeCharged: 7, Result: xdr.TransactionResultResult{Results: &[]xdr.OperationResult{}}}))
	for feeAfter, want := range map[int64]error{50_000: nil, 55_000: nil, 60_000: ErrFeeRose} {
		c := newChain(t)
		c.edit = func(method string, result object) {
			switch {
			case method == "simulateTransaction" && len(c.signed) == 0:
				result["restorePreamble"] = object{"transactionData": resources(100_000), "minResourceFee": "100000"}
			case method == "simulateTransaction":
				result["transactionData"] = resources(feeAfter)
			case method == "sendTransaction" && len(c.signed) == 1:
				result["status"] = "PENDING"
			case method == "getTransaction":
				result["status"], result["resultXdr"] = "SUCCESS", success
			}
		}
		p := must(c.prepare())
		if !p.Restores || p.Fee != 116_000+58_500 {
			t.Fatalf("restores %v for %s", p.Restores, p.Fee)
		}
		receipt, err := c.Submit(t.Context(), p, c.key)
		wantError(t, err, want)
		if c.signed[0].Operations[0].Body.RestoreFootprintOp == nil || (want != nil && len(c.signed) != 1) {
			t.Fatalf("signed %+v", c.signed)
		}
		if want == nil && (Stroops(c.signed[0].Fee+c.signed[1].Fee) != p.Fee || receipt.Charged != 14) {
			t.Fatalf("signed %+v, charged %s", c.signed, receipt.Charged)
		}
	}
}

func TestFaults(t *testing.T) {
	for name, test := range map[string]struct {
		fault func(*chain)
		want  error
		sends int
	}{
		"busy for a while": {func(c *chain) { c.server.TryAgainLater(5) }, nil, 6},
		"busy for good":    {func(c *chain) { c.server.TryAgainLater(99) }, ErrBusy, sendAttempts},
		"stale sequence":   {func(c *chain) { c.server.StaleSequence(1) }, ErrStaleSequence, 1},
		"no account":       {func(c *chain) { c.key = identity.GenerateKey() }, ErrUnfunded, 0},
		"no balance":       {func(c *chain) { c.server.SetBalance(c.key.Address(), 1) }, ErrUnfunded, 1},
		"wrong network":    {func(c *chain) { c.passphrase = must(ParseNetwork("public")) }, ErrWrongNetwork, 0},
		"foreign auth":     {func(c *chain) { c.server.SetForeignAuth(true) }, ErrAuthorisation, 0},
		"fee above limit":  {func(c *chain) { c.MaxFee = sorobantest.CallFee }, ErrFeeTooHigh, 0},
		"lost reply": {func(c *chain) {
			c.edit = func(method string, result object) {
				if method == "sendTransaction" && len(c.signed) == 1 {
					clear(result)
				}
			}
		}, nil, 2},
		"fee that overflows": {func(c *chain) {
			c.edit = func(_ string, result object) { result["transactionData"] = resources(1 << 62) }
		}, ErrRPC, 0},
	} {
		t.Run(name, func(t *testing.T) {
			c := newChain(t)
			test.fault(c)
			_, err := c.register()
			wantError(t, err, test.want)
			if len(c.signed) != test.sends {
				t.Fatalf("%d sends, want %d", len(c.signed), test.sends)
			}
			for _, tx := range c.signed {
				if must(xdr.MarshalBase64(tx)) != must(xdr.MarshalBase64(c.signed[0])) {
					t.Fatal("a second transaction was signed")
				}
			}
		})
	}
}

func TestSequenceIsReadAfterConsent(t *testing.T) {
	c := newChain(t)
	p := must(c.prepare())
	c.server.BumpSequence(c.key.Address())
	_, err := c.Submit(t.Context(), p, c.key)
	wantError(t, err, nil)
}

func TestOnlyTheCallIsAuthorised(t *testing.T) {
	type entry = xdr.SorobanAuthorizationEntry
	c := newChain(t)
	for _, change := range []func(*entry){
		func(e *entry) { e.RootInvocation.Function.ContractFn.Args[1] = String("other") },
		func(e *entry) { e.RootInvocation.Function.ContractFn.FunctionName = "transfer" },
		func(e *entry) { e.RootInvocation.Function.ContractFn.ContractAddress = Contract{9}.address() },
		func(e *entry) { e.RootInvocation.SubInvocations = []xdr.SorobanAuthorizedInvocation{e.RootInvocation} },
		func(e *entry) {
			e.Credentials = xdr.SorobanCredentials{
				Type:    xdr.SorobanCredentialsTypeSorobanCredentialsAddress,
				Address: &xdr.SorobanAddressCredentials{Address: *Address(c.key.Address()).Address, Signature: Vec()},
			}
		},
	} {
		c.edit = func(method string, result object) {
			if method == "simulateTransaction" {
				auth := result["results"].([]any)[0].(object)["auth"].([]any)
				var e entry
				_ = xdr.SafeUnmarshalBase64(auth[0].(string), &e)
				change(&e)
				auth[0] = must(xdr.MarshalBase64(e))
			}
		}
		_, err := c.prepare()
		wantError(t, err, ErrAuthorisation)
	}
}
