package invite

import (
	"crypto/hmac"
	"crypto/sha256"
	"strings"

	"heavymeta.art/hvym/internal/identity"
)

// CodeRefused is the code of every refusal of an invite.
const CodeRefused = "invite"

// The bodies of the three calls, and their replies.
type (
	StartRequest struct {
		Token string `json:"install_token"`
	}
	Challenge struct {
		Nonce string `json:"cnonce"`
	}
	FinishRequest struct {
		Token     string `json:"install_token"`
		Signature string `json:"signature"`
	}
	SetupGrant struct {
		Token string `json:"setup_session_token"`
	}
	// Admission is what a key has become.
	Admission struct {
		Address identity.Address `json:"address"`
		Admin   bool             `json:"admin"`
	}
)

// SignedStatement is what the redeeming key signs.
func SignedStatement(nonce string, relay identity.Address) []byte {
	return []byte("hvym-invite-v1\n" + nonce + "\n" + relay.String())
}

// Pass is an invite with a MAC of the holder's address in its signature's place. A
// handshake travels before the relay is proved, and a pass is of no use to another key.
func Pass(token string, holder identity.Address) string {
	mac := hmac.New(sha256.New, []byte(token))
	mac.Write([]byte(holder.String()))
	return token[:strings.LastIndexByte(token, '.')+1] + EncodeBase64(mac.Sum(nil))
}
