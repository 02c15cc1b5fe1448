package tokencmd

import (
	"path/filepath"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/token/datatoken"
	"heavymeta.art/hvym/internal/token/hvymfile"
	"heavymeta.art/hvym/internal/token/macaroon"
)

func mintData(a *command.App, key identity.Key, m *minting, content []byte, terms macaroon.Terms) ([]byte, error) {
	name := m.name
	if name == "" && len(m.files) > 0 && m.files[0] != "-" {
		name = filepath.Base(m.files[0])
	}
	done := a.Progress("Signing the file")
	text, token, err := datatoken.Mint(key, m.receiver, datatoken.Request{
		Name: name, Content: content, Encrypt: m.encrypt, Caveats: terms.Caveats, Expires: terms.Expires, Now: m.tunnel.Now,
	})
	if done(); err != nil {
		return nil, err
	}
	if !m.encrypt {
		a.Notef("warning: a DATA token is signed, not encrypted, so anyone who holds it can read the file; --encrypt hides the content")
	}
	if m.wantsContainer() {
		m.header = hvymfile.Header(hvymfile.Info{Created: m.tunnel.Now, Name: token.Name, Size: token.Size, SHA256: token.SHA256})
	}
	return text, nil
}
