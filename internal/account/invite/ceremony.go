package invite

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/access"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
)

// CodeRefused is the code of every refusal of an invite.
const CodeRefused = "invite"

func refused() *tunnel.Refusal { return tunnel.Refuse(CodeRefused, "the relay refuses this invite") }

// The bodies of the three calls, and their replies.
type (
	startRequest struct {
		Token string `json:"install_token"`
	}
	challenge struct {
		Nonce string `json:"cnonce"`
	}
	finishRequest struct {
		Token     string `json:"install_token"`
		Signature string `json:"signature"`
	}
	session struct {
		Token string `json:"setup_session_token"`
	}
	// Admission is what a key has become.
	Admission struct {
		Address identity.Address `json:"address"`
		Admin   bool             `json:"admin"`
	}
)

// statement is what the redeeming key signs.
func statement(nonce string, relay identity.Address) []byte {
	return []byte("hvym-invite-v1\n" + nonce + "\n" + relay.String())
}

// pass is an invite with a MAC of the holder's address in its signature's place. A
// handshake travels before the relay is proved, and a pass is of no use to another key.
func pass(token string, holder identity.Address) string {
	mac := hmac.New(sha256.New, []byte(token))
	mac.Write([]byte(holder.String()))
	return token[:strings.LastIndexByte(token, '.')+1] + encode(mac.Sum(nil))
}

// checkPass signs the pass's claims again, which yields the invite: Ed25519 is deterministic.
func (r *Registry) checkPass(ctx context.Context, given string, caller identity.Address) error {
	signed := given[:max(0, strings.LastIndexByte(given, '.'))]
	token := signed + "." + encode(r.signer.key.Sign([]byte(signed)))
	if !hmac.Equal([]byte(given), []byte(pass(token, caller))) {
		return refused()
	}
	_, err := r.find(ctx, token, caller)
	return err
}

// usable returns the invite if caller may redeem it, or has done so.
func (r *Registry) usable(tx store.Tx, invites table, id string, caller identity.Address) (record, error) {
	invite, found := invites[id]
	if !found || !invite.For.IsZero() && invite.For != caller || !invite.UsedBy.IsZero() && invite.UsedBy != caller {
		return record{}, refused()
	}
	for _, address := range []identity.Address{caller, invite.By} {
		if banned, err := access.IsBanned(tx, address); err != nil {
			return record{}, err
		} else if banned {
			return record{}, refused()
		}
	}
	// A repeat grants nothing new, so it needs no maker.
	if invite.ByRelay || invite.UsedBy == caller {
		return invite, nil
	}
	if admin, err := r.rules.IsAdminIn(tx, invite.By); err != nil {
		return record{}, err
	} else if !admin {
		return record{}, refused()
	}
	return invite, nil
}

var errOnlyReading = errors.New("nothing to write")

// find reads in an update, since a relay's copy of a fleet's store may lack a new invite.
func (r *Registry) find(ctx context.Context, token string, caller identity.Address) (invite record, err error) {
	claims, err := r.signer.Verify(token, r.now())
	if err != nil {
		return invite, refused()
	}
	err = r.update(ctx, func(tx store.Tx, invites table) (err error) {
		if invite, err = r.usable(tx, invites, claims.ID, caller); err != nil {
			return err
		}
		return errOnlyReading
	})
	if errors.Is(err, errOnlyReading) {
		err = nil
	}
	return invite, err
}

func (r *Registry) start(ctx context.Context, caller identity.Address, in startRequest) (challenge, error) {
	invite, err := r.find(ctx, in.Token, caller)
	return challenge{invite.Nonce}, err
}

func (r *Registry) finish(ctx context.Context, caller identity.Address, in finishRequest) (session, error) {
	invite, err := r.find(ctx, in.Token, caller)
	if err != nil {
		return session{}, err
	}
	signature, err := base64.RawURLEncoding.DecodeString(in.Signature)
	if err != nil || !caller.Verify(statement(invite.Nonce, r.signer.root), signature) {
		return session{}, refused()
	}
	token, err := r.signer.MintSession(caller, invite.ID, r.now())
	return session{token}, err
}

// bootstrap is the only step that writes, so an invite is never spent without its member.
func (r *Registry) bootstrap(ctx context.Context, caller identity.Address, in session) (out Admission, err error) {
	claims, err := r.signer.VerifySession(in.Token, r.now())
	if err != nil || claims.Subject != DID(caller) {
		return out, refused()
	}
	err = r.update(ctx, func(tx store.Tx, invites table) error {
		invite, err := r.usable(tx, invites, claims.InviteID, caller)
		if err != nil {
			return err
		}
		member, found, err := access.LoadMember(tx, caller)
		if err != nil {
			return err
		}
		if !found || invite.Admin && !member.Admin {
			member = access.Member{Admin: invite.Admin, By: invite.By, At: r.now().UTC().Truncate(time.Second)}
		}
		invite.UsedBy, out = caller, Admission{caller, member.Admin}
		invites[invite.ID] = invite
		return access.SaveMember(tx, caller, member)
	})
	return out, err
}
