package anytoken

import (
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/token/datatoken"
	"heavymeta.art/hvym/internal/token/macaroon"
	"heavymeta.art/hvym/internal/token/tokenkind"
)

// An Inspection is what a token says. Nothing in it is verified, so anyone
// could have written it. Either Summary or JWS is set.
type Inspection struct {
	Summary *Summary // of an ACCESS, SECRET or DATA token

	JWS       *jwt.JWS
	Kind      tokenkind.Kind // tokenkind.Unknown for a JWT of no known kind
	NotTunnel error          // why a JWT of no known kind is not a TUNNEL token
}

// Inspect reads a token without a key.
func (t Token) Inspect() (Inspection, error) {
	switch {
	case t.data != nil:
		token, err := datatoken.Peek(t.data)
		if err != nil {
			return Inspection{}, err
		}
		return Inspection{Summary: summarizeData(token)}, nil
	case t.macaroon != "":
		token, err := macaroon.Parse(t.macaroon)
		if err != nil {
			return Inspection{}, err
		}
		return Inspection{Summary: summarizeMacaroon(token)}, nil
	}
	return inspectJWT(t.jwt)
}

func inspectJWT(text string) (Inspection, error) {
	jws, err := jwt.Parse(text)
	if err != nil {
		return Inspection{}, err
	}
	found := Inspection{JWS: jws, Kind: tokenkind.Unknown}
	if kind, known := tokenkind.Of(text); known {
		found.Kind = kind
	} else {
		_, found.NotTunnel = jwt.PeekTunnel(text)
	}
	return found, nil
}
