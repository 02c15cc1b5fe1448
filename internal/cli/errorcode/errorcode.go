// Package errorcode gives each failure of a command the stable code that --json prints.
// docs/keys.md lists the codes, and scripts depend on them.
package errorcode

import (
	"errors"
	"io/fs"
	"syscall"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/account/invite"
	"heavymeta.art/hvym/internal/agent"
	"heavymeta.art/hvym/internal/agent/folder"
	"heavymeta.art/hvym/internal/bridge/sbo/daemon"
	"heavymeta.art/hvym/internal/bridge/sbo/signin"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/identity/keyfile"
	"heavymeta.art/hvym/internal/identity/keystore"
	"heavymeta.art/hvym/internal/stellar/soroban"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/boltstore"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/token/datatoken"
	"heavymeta.art/hvym/internal/token/envelope"
	"heavymeta.art/hvym/internal/token/hvymfile"
	"heavymeta.art/hvym/internal/tunnel/client"
)

const (
	// Usage is the code of every failure that exits 2.
	Usage = "usage"
	// Config is the code of any fault in the config file.
	Config = "config"
	// Failed is the code of a failure that has no other.
	Failed = "failed"
)

type coded struct {
	error
	code string
}

func (e coded) Unwrap() error { return e.error }

// With gives err a code, whatever its cause. It returns nil for nil.
func With(code string, err error) error {
	if err == nil {
		return nil
	}
	return coded{err, code}
}

// causes are tried in order, so the general ones come last.
var causes = []struct {
	code   string
	errors []error
}{
	{"no_key", []error{keystore.ErrNoKey}},
	{"bad_key", []error{identity.ErrNotSecret, identity.ErrChecksum, keyfile.ErrUnusable}},
	{"no_passphrase", []error{keyfile.ErrPassphraseNeeded}},
	{"wrong_passphrase", []error{keyfile.ErrWrongPassphrase}},
	{"invite", []error{invite.ErrInvalid, invite.ErrOtherRelay}},
	{"exposes_secret", []error{folder.ErrOverlapsHome}},
	{"wrong_relay", []error{keystore.ErrPinChanged}},
	{"no_session", []error{signin.ErrNoSession}},
	{"unreachable", []error{daemon.ErrUnreachable, soroban.ErrRPC}},
	{"fee_too_high", []error{soroban.ErrFeeTooHigh, soroban.ErrFeeRose}},
	{"unfunded", []error{soroban.ErrUnfunded}},
	{"unconfirmed", []error{soroban.ErrUnconfirmed}},
	{"store", []error{store.ErrUnavailable, boltstore.ErrNewer, boltstore.ErrDamaged, boltstore.ErrLastChangeLost}},
	{"in_use", []error{boltstore.ErrInUse, syscall.EADDRINUSE}},
	{"signature", []error{envelope.ErrSignature}},
	{"cannot_decrypt", []error{envelope.ErrWrongKey}},
	{"malformed", []error{envelope.ErrMalformed, envelope.ErrCut, hvymfile.ErrMalformed, hvymfile.ErrTruncated, textin.ErrNotText}},
	{"too_large", []error{textin.ErrTooLarge, envelope.ErrTooLarge, datatoken.ErrTooLarge}},
	{"exists", []error{keystore.ErrKeyExists, fs.ErrExist}},
	{"no_file", []error{fs.ErrNotExist}},
	{"permission", []error{fs.ErrPermission}},
}

// Of returns the code of err.
func Of(err error) string {
	if given, ok := errors.AsType[coded](err); ok {
		return given.code
	}
	if code := hvym.ErrorCode(err); code != "" {
		return code
	}
	switch {
	case errors.As(err, new(*agent.DelegationError)):
		return "delegation"
	case errors.As(err, new(*folder.ExposedError)), errors.Is(err, client.ErrTokenInClear):
		return "exposes_secret"
	}
	for _, cause := range causes {
		for _, known := range cause.errors {
			if errors.Is(err, known) {
				return cause.code
			}
		}
	}
	if errors.As(err, new(*fs.PathError)) {
		return "file"
	}
	return Failed
}
