package inviterelay

import (
	"context"
	"crypto/hmac"
	"encoding/base64"
	"errors"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
)

func refused() *tunnel.Refusal {
	return tunnel.Refuse(invite.CodeRefused, "the relay refuses this invite")
}

// checkPass signs the pass's claims again, which yields the invite: Ed25519 is deterministic.
func (r *Table) checkPass(ctx context.Context, given string, caller identity.Address) error {
	signed := given[:max(0, strings.LastIndexByte(given, '.'))]
	token := signed + "." + invite.EncodeBase64(r.signer.Key.Sign([]byte(signed)))
	if !hmac.Equal([]byte(given), []byte(invite.Pass(token, caller))) {
		return refused()
	}
	_, err := r.find(ctx, token, caller)
	return err
}

// usable returns the invite if caller may redeem it, or has done so.
func (r *Table) usable(tx store.Tx, invites records, id string, caller identity.Address) (record, error) {
	entry, found := invites[id]
	if !found || !entry.For.IsZero() && entry.For != caller || !entry.UsedBy.IsZero() && entry.UsedBy != caller {
		return record{}, refused()
	}
	for _, address := range []identity.Address{caller, entry.By} {
		if banned, err := access.IsBanned(tx, address); err != nil {
			return record{}, err
		} else if banned {
			return record{}, refused()
		}
	}
	// Redeeming again grants nothing new, so the invite's maker need not still be an admin.
	if entry.ByRelay || entry.UsedBy == caller {
		return entry, nil
	}
	if admin, err := r.rules.IsAdminIn(tx, entry.By); err != nil {
		return record{}, err
	} else if !admin {
		return record{}, refused()
	}
	return entry, nil
}

var errOnlyReading = errors.New("nothing to write")

// find looks up an invite inside a store update, since a relay's copy of a fleet's store may lack a new one.
func (r *Table) find(ctx context.Context, token string, caller identity.Address) (entry record, err error) {
	claims, err := r.signer.Verify(token, r.now())
	if err != nil {
		return entry, refused()
	}
	err = r.update(ctx, func(tx store.Tx, invites records) (err error) {
		if entry, err = r.usable(tx, invites, claims.ID, caller); err != nil {
			return err
		}
		return errOnlyReading
	})
	if errors.Is(err, errOnlyReading) {
		err = nil
	}
	return entry, err
}

func (r *Table) start(ctx context.Context, caller identity.Address, in invite.StartRequest) (invite.Challenge, error) {
	entry, err := r.find(ctx, in.Token, caller)
	return invite.Challenge{Nonce: entry.Nonce}, err
}

func (r *Table) finish(ctx context.Context, caller identity.Address, in invite.FinishRequest) (invite.SetupGrant, error) {
	entry, err := r.find(ctx, in.Token, caller)
	if err != nil {
		return invite.SetupGrant{}, err
	}
	signature, err := base64.RawURLEncoding.DecodeString(in.Signature)
	if err != nil || !caller.Verify(invite.SignedStatement(entry.Nonce, r.signer.Root), signature) {
		return invite.SetupGrant{}, refused()
	}
	token, err := r.signer.MintSetup(caller, entry.ID, r.now())
	return invite.SetupGrant{Token: token}, err
}

// bootstrap marks the invite used and admits the member. No other step writes, so one never happens without the
// other.
func (r *Table) bootstrap(ctx context.Context, caller identity.Address, in invite.SetupGrant) (out invite.Admission, err error) {
	claims, err := r.signer.VerifySetup(in.Token, r.now())
	if err != nil || claims.Subject != invite.DID(caller) {
		return out, refused()
	}
	err = r.update(ctx, func(tx store.Tx, invites records) error {
		entry, err := r.usable(tx, invites, claims.InviteID, caller)
		if err != nil {
			return err
		}
		member, found, err := access.LoadMember(tx, caller)
		if err != nil {
			return err
		}
		if !found || entry.Admin && !member.Admin {
			member = access.Member{Admin: entry.Admin, By: entry.By, At: r.now().UTC().Truncate(time.Second)}
		}
		entry.UsedBy, out = caller, invite.Admission{Address: caller, Admin: member.Admin}
		invites[entry.ID] = entry
		return access.SaveMember(tx, caller, member)
	})
	return out, err
}
