package client

import (
	"crypto/tls"
	"errors"
	"fmt"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// ErrReplaced means that other clients have taken over all of this one's routes.
var ErrReplaced = errors.New("another client with the same key has taken over")

// ErrTokenExpired means that the bearer token has run out.
var ErrTokenExpired = errors.New("the token has expired, and a bearer token cannot be renewed")

var errTimeout = errors.New("it did not answer in time")

// A WrongRelayError means that the relay does not have the expected address.
type WrongRelayError struct {
	Relay    RelayURL
	Expected identity.Address
	Stated   string // unproven; may be empty
	Located  bool   // a Locator gave Relay, and may give another
}

func (e *WrongRelayError) Error() string {
	if e.Stated == "" {
		return fmt.Sprintf("the relay at %s did not prove that it is %s", e.Relay, e.Expected)
	}
	return fmt.Sprintf("the relay at %s says that its address is %s, not %s", e.Relay, e.Stated, e.Expected)
}

// A ClockError means that this machine's clock is too far from the relay's for tokens to work.
type ClockError struct {
	Ahead time.Duration // negative if this machine is behind
}

func (e *ClockError) Error() string {
	direction := "ahead of"
	if e.Ahead < 0 {
		direction = "behind"
	}
	unit := time.Second
	if e.Ahead.Abs() > 10*time.Minute {
		unit = time.Minute
	}
	return fmt.Sprintf("this machine's clock is %s %s the relay's", e.Ahead.Abs().Round(unit), direction)
}

// A setupError is a mistake in the settings if the tunnel has never worked, and
// otherwise more likely a passing fault, such as a hotel's login page.
type setupError struct{ error }

func (e setupError) Unwrap() error { return e.error }

// isFinal reports whether trying again cannot help.
func isFinal(err error, wasOnline bool) bool {
	if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok {
		switch refusal.Code {
		case tunnel.CodeUnavailable, tunnel.CodeDone, tunnel.CodeExpired:
			return false
		case tunnel.CodeLimit:
			return !wasOnline
		}
		return true
	}
	if wrong, ok := errors.AsType[*WrongRelayError](err); ok && wrong.Located {
		return !wasOnline
	}
	if is[setupError](err) || is[*ClockError](err) || is[*tls.CertificateVerificationError](err) || is[tls.RecordHeaderError](err) {
		return !wasOnline
	}
	return is[*WrongRelayError](err) || errors.Is(err, ErrReplaced) || errors.Is(err, ErrTokenExpired)
}

// isLocal reports whether a final error says nothing about the other relays.
// listed says that a fleet's list named this one, and not the user.
func isLocal(err error, listed bool) bool {
	if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok {
		return refusal.Code == tunnel.CodeLimit
	}
	if wrong, ok := errors.AsType[*WrongRelayError](err); ok {
		return wrong.Located || listed
	}
	return !errors.Is(err, ErrReplaced) && !errors.Is(err, ErrTokenExpired)
}

func is[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}
