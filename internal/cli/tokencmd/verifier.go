package tokencmd

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tokenio"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/token/macaroon"
)

// reasonNoKey is for a line of a batch that takes a key which cannot be loaded.
const reasonNoKey jwt.Reason = "no_key"

// verifier holds what the command line demands of a token. A demand that a
// token's type cannot meet refuses the token, since its sender chose the type.
type verifier struct {
	kind    string     // "" accepts any
	tunnel  jwt.Expect // its Audience and Subject serve every type
	caveats []macaroon.Caveat
	key     func() (identity.Key, error) // a TUNNEL token needs none
	now     func() time.Time             // read for each token: a batch may outlive one
}

// verifierFlags adds the flags that verify and open share.
func verifierFlags(a *command.App, cmd *cobra.Command) *verifier {
	v := &verifier{key: sync.OnceValues(a.KeyFlag(cmd).Load), now: command.NowFlag(cmd)}
	command.AddressFlag(cmd, &v.tunnel.Subject, "sub", "require this signer")
	cmd.Flags().Var(caveatFlag{&v.caveats}, "caveat", "a caveat that holds; a token with any other is refused (repeatable)")
	return v
}

func (v *verifier) verify(token presented) (result tokenio.Verdict, err error) {
	if token.tunnel == "" {
		if result.Summary, _, err = v.receive(token); err != nil {
			result.Kind = token.apparentType()
			return result, err
		}
		result.Kind = result.Summary.Kind
	} else {
		want := v.tunnel
		want.Now, result.Kind, result.AudienceChecked = v.now(), tokenTypeTunnel, !want.Audience.IsZero()
		if result.Tunnel, err = jwt.VerifyTunnel(token.tunnel, want); err != nil {
			return result, nameOtherKind(token.tunnel, err)
		}
	}
	switch isTunnel := result.Kind == tokenTypeTunnel; {
	case v.kind != "" && v.kind != result.Kind:
		err = wrongType(fmt.Sprintf("the token's type is %s, not %s", strings.ToUpper(result.Kind), strings.ToUpper(v.kind)))
	case isTunnel && len(v.caveats) > 0:
		err = wrongType("--caveat cannot apply to a TUNNEL token")
	case !isTunnel && (v.tunnel.Issuer != "" || v.tunnel.MaxAge > 0):
		err = wrongType("--iss and --max-age need a TUNNEL token, and this one's type is " + strings.ToUpper(result.Kind))
	}
	return result, err
}

// receive checks an ACCESS, SECRET or DATA token, and returns what it carries.
func (v *verifier) receive(token presented) (*tokenio.TokenSummary, []byte, error) {
	var parsed *macaroon.Token
	if token.data == nil {
		var err error
		if parsed, err = macaroon.Parse(token.macaroon); err != nil {
			return nil, nil, err
		}
	}
	key, err := v.receiverKey()
	if err != nil {
		return nil, nil, err
	}
	want := macaroon.Expect{Sender: v.tunnel.Subject, Caveats: v.caveats, Now: v.now()}
	if token.data != nil {
		return receiveData(token.data, key, want)
	}
	if parsed.Type == macaroon.Secret {
		return receiveSecret(token.macaroon, key, want)
	}
	if parsed, err = macaroon.Verify(token.macaroon, key, want); err != nil {
		return nil, nil, err
	}
	return tokenio.SummarizeMacaroon(parsed), nil, nil
}

func (v *verifier) receiverKey() (identity.Key, error) {
	key, err := v.key()
	if err != nil {
		return key, fmt.Errorf("this token takes its receiver's key: %w", err)
	}
	if audience := v.tunnel.Audience; !audience.IsZero() && audience != key.Address() {
		return key, &jwt.Error{Reason: jwt.ReasonAudience, Detail: fmt.Sprintf(
			"only its receiver's key can check this token, and the key in use is %s, not --aud; give --key", key.Address())}
	}
	return key, nil
}

// apparentType labels a refusal. It is "" for a macaroon that cannot be read.
func (p presented) apparentType() string {
	if p.data != nil {
		return tokenTypeData
	}
	if token, err := macaroon.Parse(p.macaroon); err == nil {
		return strings.ToLower(string(token.Type))
	}
	return ""
}

func wrongType(detail string) error { return &jwt.Error{Reason: jwt.ReasonType, Detail: detail} }

// asRejection is nil for a failure that is no verdict on the token.
func asRejection(err error) *jwt.Error {
	refusal, _ := errors.AsType[*jwt.Error](err)
	return refusal
}

func explainRejection(err error) error {
	if refusal := asRejection(err); refusal != nil {
		return fmt.Errorf("invalid token (%s): %w", refusal.Reason, err)
	}
	return err
}
