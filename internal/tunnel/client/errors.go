package client

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"slices"
	"syscall"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// ErrReplaced means that other clients have taken over all of this one's routes.
var ErrReplaced = errors.New("another client with the same key has taken over")

// ErrTokenExpired means that the bearer token has run out.
var ErrTokenExpired = errors.New("the token has expired, and a bearer token cannot be renewed")

// These say what stands between the client and a relay. Each is part of a longer message.
var (
	// ErrNotARelay means that something else answers at the relay's URL.
	ErrNotARelay = errors.New("is not an hvym relay")
	// ErrUpgradeDropped means that the request for a WebSocket arrives as a plain one.
	ErrUpgradeDropped = errors.New("the WebSocket upgrade is dropped")
	// ErrHeaderDropped means that the upgrade arrives without its token or its subprotocol.
	ErrHeaderDropped = errors.New("header is dropped")
	// ErrLoginRequired means that a front proxy has access rules of its own.
	ErrLoginRequired = errors.New("asks for its own login, or denies access")
	// ErrRedirected means that the URL redirects. The client never follows, since its token would go along.
	ErrRedirected = errors.New("redirects")
	// ErrPathKept means that the sub-path of the URL reaches the relay itself.
	ErrPathKept = errors.New("serves nothing below")
)

var errTimeout = errors.New("it did not answer in time")

// An UnreachableError means that no connection to the relay could be made, or that it gave no answer.
type UnreachableError struct {
	Relay RelayURL
	Err   error
}

func (e *UnreachableError) Error() string {
	return fmt.Sprintf("cannot reach the relay at %s: %v", e.Relay, e.Err)
}
func (e *UnreachableError) Unwrap() error { return e.Err }

// A NeedsTLSError means that a ws URL leads to an HTTPS port, or redirects to one.
type NeedsTLSError struct {
	Relay  RelayURL
	Secure RelayURL // the wss URL to use instead
}

func (e *NeedsTLSError) Error() string {
	return fmt.Sprintf("%s is served only over TLS, as %s", e.Relay, e.Secure)
}

// A noReplyError means that a connection was made, and gave no HTTP answer.
type noReplyError struct{ error }

func (e noReplyError) Unwrap() error { return e.error }

func (e noReplyError) Error() string {
	for _, closed := range []error{io.EOF, io.ErrUnexpectedEOF, syscall.ECONNRESET, syscall.EPIPE} {
		if errors.Is(e.error, closed) {
			return "it closed the connection without an answer"
		}
	}
	return fmt.Sprintf("%.200s", e.error) // the parser quotes the line that it rejects
}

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
// otherwise more likely a temporary fault, such as a hotel's login page.
type setupError struct{ error }

func (e setupError) Unwrap() error { return e.error }

// IsNotARelay reports whether something other than a native relay answered, such as a front proxy that does not pass the link on.
func IsNotARelay(err error) bool {
	causes := []error{ErrNotARelay, ErrNotNative, ErrUpgradeDropped, ErrHeaderDropped, ErrLoginRequired, ErrRedirected, ErrPathKept}
	return is[*NeedsTLSError](err) || slices.ContainsFunc(causes, func(cause error) bool { return errors.Is(err, cause) })
}

// IsRetryable reports whether a later attempt at a call to a relay could succeed where one failed with err.
func IsRetryable(err error) bool {
	if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok {
		return refusal.Code == tunnel.CodeUnavailable || refusal.Code == tunnel.CodeLimit
	}
	return !isFinal(err, false)
}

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

// concernsOneRelay reports whether a final error says nothing about the other relays.
// listed says that a fleet's list named this one, and not the user.
func concernsOneRelay(err error, listed bool) bool {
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
