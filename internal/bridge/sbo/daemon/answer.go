package daemon

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/bridge/sbo/signin"
)

// A Consent decides whether to sign in as email for a request, and declines with an error.
type Consent func(r Request, email string) error

// SignIn answers the pending request id with a stored session, once consent
// agrees. It returns the request and the address that signed in. An empty email
// means the request's address, or else the only one with a session.
//
// It never logs in, or an app could choose the domain that the user's key signs for.
func (c Client) SignIn(ctx context.Context, id string, sessions signin.Store, email string, consent Consent) (Request, string, error) {
	r, err := c.Get(ctx, id)
	if err != nil {
		return r, "", err
	}
	if status := strings.ToLower(r.Status); status != Pending {
		return r, "", fmt.Errorf("the request %s is already %s", r.ID, status)
	}
	if email != "" && r.Email != "" && !strings.EqualFold(email, r.Email) {
		return r, "", fmt.Errorf("the app asks for %s, not %s", r.Email, email)
	}
	session, err := sessions.Choose(cmp.Or(email, r.Email), time.Now())
	if err != nil {
		return r, "", err
	}
	if err := consent(r, session.Email); err != nil {
		return r, "", err
	}
	assertion, err := session.Assert(r.AppOrigin, r.Challenge, time.Now())
	if err != nil {
		return r, "", err
	}
	return r, session.Email, c.Approve(ctx, r.ID, assertion, session.Binding)
}
