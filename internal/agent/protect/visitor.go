package protect

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/netx/page"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// VisitorHeader tells a service the verified address of its visitor.
const VisitorHeader = "Hvym-Visitor"

var pageVisitorRefused = &page.Page{
	Status: http.StatusForbidden, Reason: "visitor_not_allowed",
	Title: "Your key is not allowed", Advice: "This service is open to certain keys only. Ask its owner to add yours.",
}

// Visitors admits the bearers of a TUNNEL token from an allowed key to owner.
// The service gets VisitorHeader, not the token.
func Visitors(allowed []identity.Address, owner identity.Address) client.Adapter {
	return func(req *http.Request, next forward) *http.Response {
		visitor, err := bearer(req, owner)
		if err != nil {
			return challenge(&page.Page{
				Status: http.StatusUnauthorized, Reason: "token_required", Title: "This service needs a valid token",
				Advice: fmt.Sprintf("Refused: %v. Send a TUNNEL token for %s as a Bearer token.", err, owner),
			}, req, `Bearer realm="hvym"`)
		}
		if !slices.Contains(allowed, visitor) {
			return pageVisitorRefused.Response(req)
		}
		req = withoutHeader(req, "Authorization")
		req.Header.Set(VisitorHeader, visitor.String())
		return next(req)
	}
}

func bearer(req *http.Request, owner identity.Address) (none identity.Address, err error) {
	scheme, text, _ := strings.Cut(req.Header.Get("Authorization"), " ")
	switch {
	case !strings.EqualFold(scheme, "Bearer"):
		return none, errors.New("there is no token")
	case owner.IsZero(): // which would accept any audience
		return none, errors.New("the tunnel has no key")
	}
	token, err := jwt.VerifyTunnel(strings.TrimSpace(text), jwt.Expect{Audience: owner, Issuer: jwt.TunnelIssuer})
	if err != nil {
		return none, err
	}
	for _, condition := range []string{"cnf", "challenge", "caveats"} {
		if _, present := token.Claim(condition); present {
			return none, fmt.Errorf("the token's %q claim sets a condition that cannot be checked here", condition)
		}
	}
	return token.Subject, nil
}

// DropForgedVisitor removes what a service could take for VisitorHeader. It goes
// before Visitors, and before every other service too: a relay might leave it in.
func DropForgedVisitor(req *http.Request, next forward) *http.Response {
	maps.DeleteFunc(req.Header, looksLikeVisitorHeader)
	if req.Trailer != nil && req.Body != nil && req.Body != http.NoBody {
		maps.DeleteFunc(req.Trailer, looksLikeVisitorHeader)
		req.Body = trailerFilter{req.Body, req.Trailer}
	}
	return next(req)
}

// looksLikeVisitorHeader reports whether name is VisitorHeader with any separator, since CGI and PHP fold "-", "_" and "." into one.
func looksLikeVisitorHeader(name string, _ []string) bool {
	const dash = len("Hvym")
	return len(name) == len(VisitorHeader) &&
		strings.EqualFold(name[:dash], VisitorHeader[:dash]) && strings.EqualFold(name[dash+1:], VisitorHeader[dash+1:])
}

// trailerFilter cleans a trailer once it has arrived, at the body's end.
type trailerFilter struct {
	io.ReadCloser
	trailer http.Header
}

func (f trailerFilter) Read(p []byte) (int, error) {
	n, err := f.ReadCloser.Read(p)
	if err != nil {
		maps.DeleteFunc(f.trailer, looksLikeVisitorHeader)
	}
	return n, err
}
