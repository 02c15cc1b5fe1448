package tokencmd

import (
	"errors"
	"path/filepath"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tokenio"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/token/datatoken"
	"heavymeta.art/hvym/internal/token/hvymfile"
	"heavymeta.art/hvym/internal/token/macaroon"
)

// reasonVersion refuses a .hvym file of a newer format.
const reasonVersion jwt.Reason = "version"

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

func unwrapContainer(container []byte) ([]byte, error) {
	token, err := hvymfile.Token(container)
	switch {
	case err == nil:
		return token, nil
	case errors.Is(err, hvymfile.ErrNewer):
		return nil, &jwt.Error{Reason: reasonVersion, Detail: err.Error()}
	case errors.Is(err, hvymfile.ErrTruncated):
		return nil, &macaroon.Error{Reason: macaroon.ReasonTruncated, Detail: err.Error()}
	}
	return nil, tokenio.MalformedToken(err.Error())
}

func receiveData(text []byte, key identity.Key, want macaroon.Expect) (*tokenio.TokenSummary, []byte, error) {
	token, content, err := datatoken.Open(text, key, want)
	if err != nil {
		return nil, nil, err
	}
	return summarizeData(token), content, nil
}

// receiveSecret also takes the older form of DATA, which only its text tells apart.
func receiveSecret(text string, key identity.Key, want macaroon.Expect) (*tokenio.TokenSummary, []byte, error) {
	summary, content, err := receiveData([]byte(text), key, want)
	if refusal := asRejection(err); refusal == nil || refusal.Reason != jwt.ReasonType {
		return summary, content, err
	}
	token, secret, err := macaroon.Open(text, key, want)
	if err != nil {
		return nil, nil, err
	}
	return tokenio.SummarizeMacaroon(token), secret, nil
}

// peekToken reads an ACCESS, SECRET or DATA token without a key.
func peekToken(p presented) (*tokenio.TokenSummary, error) {
	if p.data != nil {
		token, err := datatoken.Peek(p.data)
		if err != nil {
			return nil, err
		}
		return summarizeData(token), nil
	}
	token, err := macaroon.Parse(p.macaroon)
	if err != nil {
		return nil, err
	}
	return tokenio.SummarizeMacaroon(token), nil
}

func summarizeData(token *datatoken.Token) *tokenio.TokenSummary {
	summary := tokenio.Summarize(tokenTypeData, token.Sender, token.Caveats, token.Expires)
	summary.File = &tokenio.FileSummary{Name: token.Name, Size: token.Size, SHA256: token.SHA256, Encrypted: token.Encrypted}
	return summary
}
