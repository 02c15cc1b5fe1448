// Package authority makes a relay an SBO domain: the owner of the name mynode
// signs in as mynode@<domain>. Start at [Authority.Routes].
//
// It keeps no state. A request is approved at once, and its id is the binding
// itself, which is no secret: it is useless without the throwaway key. So any
// member of a fleet can answer a poll.
package authority

import (
	"strings"
	"time"

	"heavymeta.art/hvym/internal/account/names"
	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
)

const (
	keyLabel = "hvym_v1:sbo:domain"
	// pollWindow is how long a request can be polled.
	pollWindow = 5 * time.Minute
)

// An Authority vouches for the owners of names. Every field is required.
type Authority struct {
	Domain string
	URL    string       // at which the routes are served, with no path
	Key    identity.Key // from DeriveKey
	Lookup func(name string) (names.Record, bool, error)
	Admit  func(identity.Address) *tunnel.Refusal
	Now    func() time.Time
}

// DeriveKey returns the domain's key, so that root itself signs no binding.
func DeriveKey(root identity.Key) (identity.Key, error) { return root.Subkey(keyLabel) }

// owner returns the key that owns an email address. It accepts only one spelling,
// since apps compare them as text.
func (a *Authority) owner(email string) (identity.Address, *tunnel.Refusal) {
	unknown := tunnel.Refuse(tunnel.CodeNotFound,
		"nobody can sign in as %.80q; an address here is NAME@%s in lower case, for a name that an admitted key has claimed", email, a.Domain)
	name, ours := strings.CutSuffix(email, "@"+a.Domain)
	if !ours || names.CheckSyntax(name) != nil {
		return identity.Address{}, unknown
	}
	record, found, err := a.Lookup(name)
	if err != nil {
		return identity.Address{}, tunnel.Refuse(tunnel.CodeUnavailable, "%v", store.ErrUnavailable)
	} else if !found {
		return identity.Address{}, unknown
	}
	switch refusal := a.Admit(record.Owner); {
	case refusal == nil:
		return record.Owner, nil
	case refusal.Code == tunnel.CodeUnavailable:
		return identity.Address{}, refusal
	}
	return identity.Address{}, unknown // a ban and its reason are not for strangers
}

func (a *Authority) userKey(email string) (sbo.UserKey, *tunnel.Refusal) {
	owner, refusal := a.owner(email)
	if refusal != nil {
		return sbo.UserKey{}, refusal
	}
	return sbo.UserKey{PublicKey: sbo.FormatKey(owner)}, nil
}

func (a *Authority) request(r sbo.SessionRequest) (none sbo.SessionResponse, _ *tunnel.Refusal) {
	if r.UserDelegation == "" {
		return none, tunnel.Refuse(tunnel.CodeInvalid, "a relay holds no user's key, so the request needs a user_delegation")
	}
	now := a.Now()
	delegation, err := sbo.VerifyDelegation(r.UserDelegation, now)
	if err != nil {
		return none, tunnel.Refuse(tunnel.CodeInvalid, "%v", err)
	}
	if r.EphemeralPublicKey != sbo.FormatKey(delegation.Delegate) {
		return none, tunnel.Refuse(tunnel.CodeInvalid, "ephemeral_public_key is not the delegation's delegate_to")
	}
	if owner, refusal := a.owner(r.Email); refusal != nil {
		return none, refusal
	} else if owner != delegation.User {
		return none, tunnel.Refuse(tunnel.CodeForbidden, "%s belongs to another key than %s; sign in with the key that owns the name", r.Email, delegation.User)
	}
	binding, err := sbo.SignBinding(a.Key, r.Email, r.UserDelegation, now)
	if err != nil {
		return none, tunnel.Refuse(tunnel.CodeInvalid, "%v", err)
	}
	return sbo.SessionResponse{RequestID: binding, VerificationURI: a.URL + loginPath, ExpiresIn: int64(pollWindow.Seconds())}, nil
}
