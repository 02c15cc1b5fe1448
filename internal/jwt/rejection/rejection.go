// Package rejection is the error that says why a token of any type is not valid.
// Start with Error. Each token's package lists its own reasons.
package rejection

import (
	"errors"
	"fmt"
)

// A Reason says why a token was rejected. Scripts match on these values.
type Reason string

// An Error is the rejection of a token.
type Error struct {
	Reason Reason
	// Detail is for people. Text from the token is quoted and cut short in it.
	Detail string
	// Cause lets a caller recognise one case of Reason, to suggest a next step. It may be nil.
	Cause error
}

func (e *Error) Error() string { return e.Detail }

func (e *Error) Unwrap() error { return e.Cause }

// Errorf returns an *Error with a formatted detail. The operand of %w becomes its Cause.
func Errorf(reason Reason, format string, args ...any) error {
	err := fmt.Errorf(format, args...)
	return &Error{Reason: reason, Detail: err.Error(), Cause: errors.Unwrap(err)}
}

// Of returns the rejection in err. It is nil for a failure that says nothing
// about the token, such as a file that cannot be read.
func Of(err error) *Error {
	rejected, _ := errors.AsType[*Error](err)
	return rejected
}
