package hvym

import (
	"context"
	"crypto/tls"
	"errors"
	"time"

	"heavymeta.art/hvym/internal/agent"
	"heavymeta.art/hvym/internal/jwt/rejection"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/private"
)

var (
	// ErrNoRelay means that [Config].Relay is empty. There is no default relay.
	ErrNoRelay = agent.ErrNoRelay
	// ErrNoKey means that a [Key] is needed, and the zero Key was given.
	ErrNoKey = errors.New("no key is set; get one from GenerateKey, ParseKey or LoadKey")
	// ErrReplaced means that another client with the same key has taken over all of a tunnel's services.
	ErrReplaced = client.ErrReplaced
)

var errNoPeer = errors.New("the other party's Address is zero; get it from ParseAddress or Key.Address")

// dialCodes are the codes of the answers that a relay or a private service gives to Dial.
var dialCodes = map[private.Status]string{
	private.ErrOffline:     "offline",
	private.ErrBusy:        tunnel.CodeLimit,
	private.ErrLimited:     tunnel.CodeLimit,
	private.ErrNotAdmitted: tunnel.CodeForbidden,
	private.ErrNotListed:   "not_listed",
	private.ErrTargetDown:  "service_down",
}

// ErrorCode returns a stable code for the cause of err, or "" if it has none. Later releases may add codes.
//
//   - A relay's refusal has a code such as "banned", "forbidden", "limit" or "conflict" (the name is taken).
//   - A rejected token has one such as "expired", "audience" or "signature". A tunnel
//     that ends because its Token or Delegation has run out also gives "expired".
//   - A failure to connect gives "unreachable", "certificate", "not_a_relay", "wrong_relay" or "clock".
//   - [Dial] adds "offline", "not_listed" (the service does not admit this key) and "service_down".
func ErrorCode(err error) string {
	if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok {
		return refusal.Code
	}
	if rejected, ok := errors.AsType[*rejection.Error](err); ok {
		return string(rejected.Reason)
	}
	if status, ok := errors.AsType[private.Status](err); ok {
		return dialCodes[status]
	}
	switch {
	case errors.Is(err, client.ErrTokenExpired):
		return tunnel.CodeExpired
	case errors.Is(err, ErrReplaced):
		return tunnel.CodeReplaced
	case errors.As(err, new(*client.WrongRelayError)):
		return "wrong_relay"
	case errors.As(err, new(*client.ClockError)):
		return "clock"
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return "certificate"
	case errors.As(err, new(*client.UnreachableError)), errors.Is(err, mux.ErrLost), errors.Is(err, mux.ErrSilent):
		return "unreachable"
	case client.IsNotARelay(err):
		return "not_a_relay"
	}
	return ""
}

// orContextError returns ctx's error in place of err if ctx has ended, since err is then only a consequence.
func orContextError(ctx context.Context, err error) error {
	if deadline, ok := ctx.Deadline(); ok && !time.Now().Before(deadline) {
		<-ctx.Done() // a socket can time out an instant before its context does
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}
