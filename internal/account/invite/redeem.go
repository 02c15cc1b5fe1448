package invite

import (
	"context"
	"errors"
	"net/http"

	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/manage"
)

// ErrOtherRelay means that the relay is not the invite's, and was not given it.
var ErrOtherRelay = errors.New("the invite is from another relay")

// Redeem makes options.Key a member. It is safe to repeat.
func Redeem(ctx context.Context, options client.Options, token string) (Admission, error) {
	issuer, err := Issuer(token)
	if err != nil {
		return Admission{}, err
	}
	// Only the invite's own relay may see it, also on first use.
	byIssuer := options.RelayAddress.IsZero()
	if byIssuer {
		options.RelayAddress = issuer
	}
	options.Services = nil
	options.Claims = func() []jwt.Claim { return []jwt.Claim{jwt.StringClaim(ClaimName, Pass(token, options.Key.Address()))} }
	link, err := client.DialFirst(ctx, options)
	if _, wrong := errors.AsType[*client.WrongRelayError](err); wrong && byIssuer {
		return Admission{}, ErrOtherRelay
	} else if err != nil {
		return Admission{}, err
	}
	defer link.Close()
	asked, err := manage.Call[Challenge](ctx, link, http.MethodPost, StartPath, StartRequest{token})
	if err != nil {
		return Admission{}, err
	}
	signature := EncodeBase64(options.Key.Sign(SignedStatement(asked.Nonce, issuer)))
	receipt, err := manage.Call[SetupGrant](ctx, link, http.MethodPost, FinishPath, FinishRequest{token, signature})
	if err != nil {
		return Admission{}, err
	}
	return manage.Call[Admission](ctx, link, http.MethodPost, BootstrapPath, receipt)
}
