package anytoken

import (
	"fmt"
	"strconv"
	"strings"
	"time"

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
	Notes     []string       // about faults in a JWT that did not stop it from being read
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
	var notes []string
	jws, fault := jwt.Parse(text)
	if jwt.IsCut(text) {
		notes = append(notes, "the token is cut short, so no verifier accepts it")
	} else if fault != nil {
		notes = append(notes, "verifying would reject it: "+fault.Error())
	}
	if fault != nil {
		var err error
		text = withoutSignature(text)
		if jws, err = jwt.Parse(text); err != nil {
			return Inspection{}, fault
		}
	}
	found := Inspection{JWS: jws, Kind: tokenkind.Unknown, Notes: append(notes, millisecondNotes(jws)...)}
	if kind, known := tokenkind.Of(text); known {
		found.Kind = kind
	} else {
		_, found.NotTunnel = jwt.PeekTunnel(text)
	}
	return found, nil
}

// withoutSignature returns a JWT's header and claims in unpadded base64url, for
// showing only. With its empty signature, the result can never be verified.
func withoutSignature(text string) string {
	parts := strings.SplitN(text, ".", 4)
	if len(parts) != 2 && len(parts) != 3 {
		return text
	}
	return strings.NewReplacer("=", "", "+", "-", "/", "_").Replace(parts[0]+"."+parts[1]) + "."
}

func millisecondNotes(jws *jwt.JWS) (notes []string) {
	// As seconds these are after the year 5000; as milliseconds, from 1973 to then.
	const least, most = 1e11, 1e14
	for _, name := range []string{"iat", "nbf", "exp"} {
		value, _ := jws.Claim(name)
		if number, err := strconv.ParseFloat(string(value), 64); err == nil && number >= least && number < most {
			notes = append(notes, fmt.Sprintf("%s seems to be in milliseconds, which would be %s; a JWT counts seconds, so divide it by 1000",
				name, time.UnixMilli(int64(number)).UTC().Format(time.RFC3339)))
		}
	}
	return notes
}
