package certs

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/mholt/acmez/v3/acme"

	"heavymeta.art/hvym/internal/store"
)

const (
	failurePrefix = "acme/failure/"
	failureLife   = 24 * time.Hour
	// maxRefusals limits the stored failures of hosts that are over budget. They are free to cause, and would crowd out
	// failed orders.
	maxRefusals = 1000
	maxReason   = 400
)

// A failure is why the last attempt got a name no certificate.
type failure struct {
	Label string `json:"label"` // of the route that the host led to
	// Reason is fit for the route's client. It is empty for a host over budget: the ledger tells the present state.
	Reason    string    `json:"reason,omitempty"`
	Time      time.Time `json:"time"`
	NotBefore time.Time `json:"not_before,omitzero"` // the CA's Retry-After
}

// A storedReason is a failure's Reason, as an error.
type storedReason string

func (r storedReason) Error() string { return string(r) }

// hostProblems are the CA's refusals that concern a host, and not the operator's account.
var hostProblems = []string{acme.ProblemTypeRateLimited, acme.ProblemTypeRejectedIdentifier, acme.ProblemTypeCAA}

// newFailure describes err for the route's client. It leaves out what only the operator should read, such as a
// hook's output.
func newFailure(label string, err error) failure {
	f := failure{Label: label, Time: time.Now().UTC(), Reason: "the order failed, and the relay's log has the cause"}
	if wait, ok := errors.AsType[*retryAfterError](err); ok {
		f.NotBefore, f.Reason = wait.until.UTC(), "the CA takes no order for it now"
	}
	problem, _ := errors.AsType[acme.Problem](err)
	_, unproved := problem.Resource.(acme.Authorization)
	if reason, ok := errors.AsType[storedReason](err); ok {
		f.Reason = string(reason)
	} else if errors.As(err, new(*budgetError)) {
		f.Reason = ""
	} else if unproved || slices.Contains(hostProblems, problem.Type) {
		f.Reason = "the CA says: " + strings.ToValidUTF8(problem.Detail[:min(len(problem.Detail), maxReason)], "")
	}
	return f
}

// failures holds the failed orders at one CA. They are stored so that the relay which holds a route learns of them,
// and so that a Retry-After outlasts a restart.
type failures struct {
	store  store.Store
	prefix string
}

// get returns the zero failure if there is none to be read.
func (fs failures) get(name string) failure {
	f, _, _ := store.Load[failure](fs.store, fs.prefix+name)
	return f
}

func (fs failures) all() (map[string]failure, error) {
	return store.LoadAll[failure](fs.store, fs.prefix)
}

// save stores f, unless the same is stored already or there is no room.
func (fs failures) save(ctx context.Context, name string, f failure) error {
	last := fs.get(name)
	if last.Label == f.Label && last.Reason == f.Reason && last.NotBefore.Equal(f.NotBefore) && f.Time.Sub(last.Time) < failureLife/2 {
		return nil
	}
	if last.Time.IsZero() {
		count := 0
		err := fs.store.Scan(fs.prefix, func(string, []byte) error {
			count++
			return nil
		})
		if err != nil || count >= maxNames || f.Reason == "" && count >= maxRefusals {
			return err
		}
	}
	return store.Set(ctx, fs.store, fs.prefix+name, f)
}

func (fs failures) clear(ctx context.Context, name string) error {
	if fs.get(name).Time.IsZero() {
		return nil
	}
	return fs.store.Update(ctx, func(tx store.Tx) error { return tx.Delete(fs.prefix + name) })
}

func (f failure) isStale(now time.Time) bool {
	return now.Sub(f.Time) > failureLife && now.After(f.NotBefore)
}

// sweep deletes the stale failures, those of an earlier CA too.
func (fs failures) sweep(ctx context.Context, now time.Time) error {
	all, err := store.LoadAll[failure](fs.store, failurePrefix)
	var stale []string
	for key, f := range all {
		if f.isStale(now) {
			stale = append(stale, failurePrefix+key)
		}
	}
	if len(stale) == 0 {
		return err
	}
	return fs.store.Update(ctx, func(tx store.Tx) error {
		for _, key := range stale {
			if f, _, _ := store.Load[failure](tx, key); !f.isStale(now) {
				continue // it has just failed again
			}
			if err := tx.Delete(key); err != nil {
				return err
			}
		}
		return nil
	})
}
