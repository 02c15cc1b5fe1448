package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/bridge/sbo"
)

// A Daemon keeps requests in memory. Set its fields before Serve.
type Daemon struct {
	Domains Domains
	Now     func() time.Time
	// OnRequest, if set, hears of each new request.
	OnRequest func(Request)

	mu       sync.Mutex
	requests table[pendingCall]
	sessions table[Poll]
}

// A pendingCall is a sign-in request and its result. It is kept after the answer, so that its id cannot come to mean
// another request while the user is looking at this one.
type pendingCall struct {
	request Request
	result  Result
}

func (d *Daemon) answer(ctx context.Context, line []byte) (any, error) {
	var m message
	if err := json.Unmarshal(line, &m); err != nil {
		return nil, fmt.Errorf("a line must be one JSON object with a cmd: %w", err)
	}
	switch m.Cmd {
	case "SubmitSignRequest":
		return receipt{Pending, m.ID}, d.submit(m.Request)
	case "ListSignRequests":
		return d.list(), nil
	case "GetSignRequest":
		e, err := d.get(m.ID)
		e.request.Status = map[string]string{Pending: "Pending", Approved: "Approved", Rejected: "Rejected"}[e.result.Status]
		return e.request, err
	case "GetSignRequestResult":
		e, err := d.get(m.ID)
		return e.result, err
	case "ApproveSignRequest":
		return receipt{Approved, m.ID}, d.settle(m.ID, Result{Status: Approved, Assertion: m.Assertion, Binding: m.Binding})
	case "RejectSignRequest":
		return receipt{Rejected, m.ID}, d.settle(m.ID, Result{Status: Rejected, Reason: m.Reason})
	case "RequestSessionBinding":
		return d.requestBinding(ctx, sbo.SessionRequest{Email: m.Email, EphemeralPublicKey: m.EphemeralKey, UserDelegation: m.Delegation})
	case "PollSessionBinding":
		return d.pollBinding(ctx, m.ID)
	}
	return nil, fmt.Errorf("the cmd %.40q is not one of SBO Auth's", m.Cmd)
}

func (d *Daemon) submit(r Request) error {
	if err := r.check(); err != nil {
		return err
	}
	now := d.Now()
	r.CreatedAt, r.Status = now.Unix(), ""
	d.mu.Lock()
	err := d.requests.add(r.ID, pendingCall{r, Result{Status: Pending}}, now)
	d.mu.Unlock()
	if err == nil && d.OnRequest != nil {
		d.OnRequest(r)
	}
	return err
}

func (d *Daemon) list() List {
	d.mu.Lock()
	defer d.mu.Unlock()
	list := List{Requests: []Request{}}
	for _, r := range d.requests.live(d.Now()) {
		if r.value.result.Status == Pending {
			list.Requests = append(list.Requests, r.value.request)
		}
	}
	return list
}

func (d *Daemon) get(id string) (pendingCall, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	r, err := d.requests.find(id, d.Now())
	if err != nil {
		return pendingCall{}, err
	}
	return r.value, nil
}

func (d *Daemon) settle(id string, result Result) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	r, err := d.requests.find(id, d.Now())
	switch {
	case err != nil:
		return err
	case r.value.result.Status != Pending:
		return fmt.Errorf("the request %s is already %s", id, r.value.result.Status)
	case len(result.Reason) > maxText:
		return fmt.Errorf("a reason has at most %d bytes", maxText)
	case result.Status == Approved:
		if err := r.value.request.checkAnswer(result); err != nil {
			return err
		}
	}
	r.value.result, r.expires = result, d.Now().Add(Lifetime)
	return nil
}

// checkAnswer rejects tokens that were signed for another request. Verifying them is the app's job.
func (r Request) checkAnswer(result Result) error {
	assertion, err := sbo.PeekAssertion(result.Assertion)
	if err != nil {
		return err
	}
	if _, err := sbo.PeekBinding(result.Binding); err != nil {
		return err
	}
	if assertion.Audience != r.AppOrigin || assertion.Nonce != r.Challenge || r.Email != "" && !strings.EqualFold(assertion.Email, r.Email) {
		return errors.New("the assertion is for another origin, challenge or email than the request")
	}
	return nil
}
