package daemon

import (
	"context"
	"crypto/rand"

	"heavymeta.art/hvym/internal/bridge/sbo"
)

// Domains sends a request to the domain of its email address.
type Domains func(context.Context, sbo.SessionRequest) (sbo.SessionResponse, Poll, error)

// A Poll asks a domain what became of one request.
type Poll func(context.Context) (sbo.PollResponse, error)

// requestBinding passes a request for a binding to its domain. It answers with an id of its own, since two domains
// may choose the same.
func (d *Daemon) requestBinding(ctx context.Context, r sbo.SessionRequest) (sbo.SessionResponse, error) {
	if _, err := sbo.ParseKey(r.EphemeralPublicKey); err != nil {
		return sbo.SessionResponse{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, lineTimeout)
	defer cancel()
	response, poll, err := d.Domains(ctx, r)
	if err != nil {
		return sbo.SessionResponse{}, err
	}
	response.RequestID, response.ExpiresIn = rand.Text(), min(response.ExpiresIn, int64(Lifetime.Seconds()))
	d.mu.Lock()
	defer d.mu.Unlock()
	return response, d.sessions.add(response.RequestID, poll, d.Now())
}

func (d *Daemon) pollBinding(ctx context.Context, id string) (sbo.PollResponse, error) {
	d.mu.Lock()
	session, _ := d.sessions.find(id, d.Now())
	d.mu.Unlock()
	if session == nil {
		return sbo.PollResponse{Status: sbo.StatusExpired}, nil
	}
	ctx, cancel := context.WithTimeout(ctx, lineTimeout)
	defer cancel()
	return session.value(ctx)
}
