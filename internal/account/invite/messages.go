package invite

import (
	"crypto/hmac"
	"crypto/sha256"
	"strings"

	"heavymeta.art/hvym/internal/identity"
)

// CodeRefused is the code of every refusal of an invite.
const CodeRefused = "invite"

// The bodies and replies of the three calls that redeem an invite.
type (
	// StartRequest is the body of StartPath.
	StartRequest struct {
		Token string `json:"install_token"`
	}
	// Challenge is the reply to StartPath.
	Challenge struct {
		Nonce string `json:"cnonce"`
	}
	// FinishRequest is the body of FinishPath. Its signature is over [SignedStatement].
	FinishRequest struct {
		Token     string `json:"install_token"`
		Signature string `json:"signature"`
	}
	// SetupGrant is the reply to FinishPath, and the body of BootstrapPath.
	SetupGrant struct {
		Token string `json:"setup_session_token"`
	}
	// Admission is the reply to BootstrapPath: the key that is now a member, and whether it is an admin.
	Admission struct {
		Address identity.Address `json:"address"`
		Admin   bool             `json:"admin"`
	}
)

// SignedStatement returns the bytes that the redeeming key signs to answer a Challenge.
func SignedStatement(nonce string, relay identity.Address) []byte {
	return []byte("hvym-invite-v1\n" + nonce + "\n" + relay.String())
}

// Pass returns the invite with its signature replaced by a MAC of holder's address. A client sends this in its
// handshake, before the relay has proved its address. Unlike the invite itself, it is of no use to another key.
func Pass(token string, holder identity.Address) string {
	mac := hmac.New(sha256.New, []byte(token))
	mac.Write([]byte(holder.String()))
	return token[:strings.LastIndexByte(token, '.')+1] + EncodeBase64(mac.Sum(nil))
}
