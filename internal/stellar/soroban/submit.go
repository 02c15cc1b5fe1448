package soroban

import (
	"context"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/stellar/go-stellar-sdk/clients/rpcclient"
	"github.com/stellar/go-stellar-sdk/network"
	protocol "github.com/stellar/go-stellar-sdk/protocols/rpc"
	"github.com/stellar/go-stellar-sdk/xdr"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/netx/backoff"
)

const (
	validFor     = 90 * time.Second // so that nobody can hold a signed transaction for later
	waitLimit    = validFor + 30*time.Second
	sendAttempts = 6
	firstPause   = 250 * time.Millisecond // doubles up to longestPause
	longestPause = 4 * time.Second
)

// Receipt describes a call that the ledger has accepted.
type Receipt struct {
	Hash    string  `json:"transaction"`
	Ledger  uint32  `json:"ledger"`
	Charged Stroops `json:"fee_stroops"` // restoration included
}

// Submit signs a prepared call, sends it and waits for the ledger. The fees of
// all that it signs add up to at most p.Fee. So it does not sign again after
// ErrStaleSequence: a server could say that of a transaction that it passed on.
func (c *Client) Submit(ctx context.Context, p *Prepared, key identity.Key) (Receipt, error) {
	if key.Address() != p.source {
		return Receipt{}, fmt.Errorf("the call was prepared for %s, not %s", p.source, key.Address())
	}
	if err := p.checkFee(c.MaxFee); err != nil {
		return Receipt{}, err
	}
	if p.restore == nil {
		return c.run(ctx, p.invoke, p.Fee, key)
	}
	restored, err := c.run(ctx, *p.restore, min(p.restore.fee(), p.Fee), key)
	if err != nil {
		return Receipt{}, fmt.Errorf("restoring an archived entry: %w", err)
	}
	receipt, err := c.runRestored(ctx, p, key)
	if err != nil {
		return Receipt{}, fmt.Errorf("an archived entry was restored for %s, but then: %w", restored.Charged, err)
	}
	receipt.Charged += restored.Charged
	return receipt, nil
}

// runRestored simulates again, as the first simulation only assumed the restoration.
func (c *Client) runRestored(ctx context.Context, p *Prepared, key identity.Key) (Receipt, error) {
	again, err := c.simulate(ctx, p.source, p.call)
	if err != nil {
		return Receipt{}, err
	}
	if again.restore != nil {
		return Receipt{}, ErrArchived
	}
	return c.run(ctx, again.invoke, p.Fee-p.restore.fee(), key)
}

// run carries out one transaction whose fee is at most budget.
func (c *Client) run(ctx context.Context, s step, budget Stroops, key identity.Key) (Receipt, error) {
	if s.leastFee() > budget {
		return Receipt{}, fmt.Errorf("%w: it needs %s, not %s", ErrFeeRose, s.leastFee(), budget)
	}
	// Read now, since the user may have taken a while to agree.
	last, err := c.sequence(ctx, key.Address())
	if err != nil {
		return Receipt{}, err
	}
	signed, hash, err := c.sign(s, last+1, min(s.fee(), budget), key)
	if err != nil {
		return Receipt{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, c.waitLimit)
	defer cancel()
	if err := c.send(ctx, signed, hash); err != nil {
		return Receipt{}, err
	}
	return c.wait(ctx, hash)
}

func (c *Client) sign(s step, sequence xdr.SequenceNumber, fee Stroops, key identity.Key) (signed, hash string, err error) {
	e := envelope(key.Address(), sequence, fee, s.operation)
	s.data.ResourceFee = xdr.Int64(fee - inclusionFee)
	e.V1.Tx.Ext = xdr.TransactionExt{V: 1, SorobanData: &s.data}
	e.V1.Tx.Cond = xdr.Preconditions{Type: xdr.PreconditionTypePrecondTime, TimeBounds: &xdr.TimeBounds{
		MaxTime: xdr.TimePoint(time.Now().Add(validFor).Unix()), //nolint:gosec // after 1970
	}}
	digest, err := network.HashTransactionInEnvelope(e, c.passphrase)
	if err != nil {
		return "", "", err
	}
	public := key.Address().PublicKey()
	e.V1.Signatures = []xdr.DecoratedSignature{{Hint: xdr.SignatureHint(public[len(public)-4:]), Signature: key.Sign(digest[:])}}
	signed, err = xdr.MarshalBase64(e)
	return signed, hex.EncodeToString(digest[:]), err
}

// send submits the same bytes until the network accepts them. Repeating is safe: a transaction applies only once.
func (c *Client) send(ctx context.Context, signed, hash string) error {
	var lost error // set once an attempt may have arrived unanswered
	for attempt := range sendAttempts {
		if attempt > 0 && !c.pause(ctx, attempt-1) {
			break
		}
		reply, err := ask(ctx, c, (*rpcclient.Client).SendTransaction, protocol.SendTransactionRequest{Transaction: signed})
		switch {
		case err != nil:
			lost = err
		case reply.Status == "PENDING", reply.Status == "DUPLICATE":
			return nil
		case reply.Status == "ERROR" && lost != nil:
			return nil // perhaps refused because the lost attempt succeeded; the ledger will tell
		case reply.Status == "ERROR":
			return c.resultError(reply.ErrorResultXDR)
		case reply.Status != "TRY_AGAIN_LATER":
			lost = c.badReply("unknown status %q", c.quote(reply.Status))
		}
	}
	switch {
	case lost != nil:
		return fmt.Errorf("%w (%s): %w", ErrUnconfirmed, hash, lost)
	case ctx.Err() != nil:
		return fmt.Errorf("%w: %w", ErrBusy, ctx.Err())
	}
	return fmt.Errorf("%w: it said TRY_AGAIN_LATER %d times", ErrBusy, sendAttempts)
}

// wait polls for the result. It keeps polling after a server error, since the transaction is already sent.
func (c *Client) wait(ctx context.Context, hash string) (Receipt, error) {
	for attempt := 0; ; attempt++ {
		reply, err := ask(ctx, c, (*rpcclient.Client).GetTransaction, protocol.GetTransactionRequest{Hash: hash})
		switch {
		case err == nil && reply.Status == protocol.TransactionStatusFailed:
			return Receipt{}, fmt.Errorf("transaction %s: %w", hash, c.resultError(reply.ResultXDR))
		case err == nil && reply.Status == protocol.TransactionStatusSuccess:
			var result xdr.TransactionResult
			if xdr.SafeUnmarshalBase64(reply.ResultXDR, &result) != nil {
				return Receipt{}, fmt.Errorf("%w (%s): %w", ErrUnconfirmed, hash, c.badReply("its result is malformed"))
			}
			return Receipt{Hash: hash, Ledger: reply.Ledger, Charged: Stroops(result.FeeCharged)}, nil
		case !c.pause(ctx, attempt):
			return Receipt{}, fmt.Errorf("%w (%s): %w", ErrUnconfirmed, hash, ctx.Err())
		}
	}
}

// pause reports false if ctx ended first.
func (c *Client) pause(ctx context.Context, attempt int) bool {
	return backoff.Sleep(ctx, backoff.Policy{First: c.firstPause, Max: longestPause}.Delay(attempt)) == nil
}
