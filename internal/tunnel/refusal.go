package tunnel

import (
	"fmt"
	"net/http"
)

// The codes with which a relay refuses a link or a route, or ends one. A
// rejected token has the code of its jwt.Reason instead.
const (
	CodeForbidden   = "forbidden"   // the key may not use this relay, or this service
	CodeBanned      = "banned"      // an admin has banned the key
	CodeKicked      = "kicked"      // an admin has ended the link
	CodeProof       = "proof"       // the token needs a proof that the client did not give
	CodeReplaced    = "replaced"    // another client has the route
	CodeUnsupported = "unsupported" // the relay does not offer what was asked for
	CodeLimit       = "limit"       // a limit was reached; trying later may help
	CodeUnavailable = "unavailable" // the relay is stopping, or has a fault; try again
	CodeExpired     = "expired"     // the link's token has expired
	CodeProtocol    = "protocol"    // a message broke the protocol
	CodeDone        = "done"        // the sender is stopping, and its last stream has ended

	// Only management calls are refused with these.
	CodeNotAdmin = "not_admin"
	CodeInvalid  = "invalid"
	CodeNotFound = "not_found"
	CodeConflict = "conflict"
)

// A Refusal is a relay's "no" to a link, a route or a management call. A relay that refuses the WebSocket upgrade
// sends it as the JSON body of the response.
type Refusal struct {
	Code   string `json:"code"`
	Reason string `json:"reason"`
	// Time is the relay's clock, in Unix seconds, so that a client can tell when its own is wrong.
	Time int64 `json:"time,omitempty"`
	// Address is the Stellar address that the relay states as its own. It is not proved.
	Address string `json:"server_address,omitempty"`
}

func (r *Refusal) Error() string { return r.Reason }

// Refuse returns a Refusal with a formatted reason.
func Refuse(code, format string, args ...any) *Refusal {
	return &Refusal{Code: code, Reason: fmt.Sprintf(format, args...)}
}

// Status returns the HTTP status that goes with the refusal.
func (r *Refusal) Status() int {
	switch r.Code {
	case CodeForbidden, CodeBanned, CodeNotAdmin:
		return http.StatusForbidden
	case CodeProtocol, CodeInvalid:
		return http.StatusBadRequest
	case CodeNotFound:
		return http.StatusNotFound
	case CodeConflict, CodeReplaced:
		return http.StatusConflict
	case CodeLimit:
		return http.StatusTooManyRequests
	case CodeUnavailable:
		return http.StatusServiceUnavailable
	}
	return http.StatusUnauthorized
}
