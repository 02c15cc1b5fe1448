package tunnelcmd

import (
	"bytes"
	"strings"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tokenio"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
)

// loadCredentials puts the key, token, invite and delegation into config, each from the
// start request or else from its flag. It returns the address that owns the URLs.
func (u *upOptions) loadCredentials(cmd *cobra.Command, config *hvym.Config, display *eventPrinter) (owner identity.Address, err error) {
	a := u.app
	a.NoteSecret(u.key.Chosen) // a secret even where a token or a variable is used in its place
	if u.start.Invite != nil {
		config.Invite, err = tokenio.ParseInvite(*u.start.Invite)
	} else if cmd.Flags().Changed("invite") {
		config.Invite, err = tokenio.ReadInvite(a, u.invite)
	}
	if err != nil {
		return owner, err
	}
	if u.given(cmd, "token") {
		config.Token, owner, err = u.loadToken()
		return owner, err
	}
	if u.given(cmd, "delegation") {
		if config.Delegation, owner, err = u.loadDelegation(); err != nil {
			return owner, err
		}
	}
	var key identity.Key
	switch {
	case u.start.Secret != nil:
		key, err = a.ParseKey(*u.start.Secret, "the secret of the start request")
	case config.Delegation != "":
		key, err = u.key.Load() // a new key could not be the delegate
	default:
		key, err = u.loadOrCreateKey(display)
	}
	if config.Key = hvym.Key(key); err == nil && owner.IsZero() {
		owner = key.Address()
	}
	return owner, err
}

func (u *upOptions) loadToken() (token string, owner identity.Address, err error) {
	if u.start.Token != nil {
		token, err = tokenio.ParseJWT(*u.start.Token)
	} else {
		token, err = tokenio.ReadTokenFile(u.app, u.tokenFile)
	}
	if claims, err := jwt.PeekTunnel(token); err == nil { // the client explains a faulty one
		owner = claims.Subject
	}
	return token, owner, err
}

func (u *upOptions) loadDelegation() (token string, owner identity.Address, err error) {
	if u.start.Delegation != nil {
		token, delegated, err := tokenio.ParseDelegation(*u.start.Delegation)
		return token, delegated.Owner, err
	}
	token, delegated, err := tokenio.ReadDelegation(u.app, u.delegationFile)
	return token, delegated.Owner, err
}

// loadOrCreateKey returns the key. If it creates one, the notice of that waits until the URL has been shown.
func (u *upOptions) loadOrCreateKey(display *eventPrinter) (identity.Key, error) {
	var notice bytes.Buffer
	stderr := u.app.Stderr
	u.app.Stderr = &command.Output{W: &notice}
	key, err := u.key.LoadOrCreate()
	u.app.Stderr = stderr
	if notice.Len() > 0 {
		display.noteLater(strings.TrimSpace(notice.String()))
	}
	return key, err
}
