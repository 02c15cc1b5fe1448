// Package rejection is the one shape in which every type of token is refused.
// Each token's package lists its own reasons.
package rejection

import "fmt"

// A Reason says why a token was refused. Scripts match on these values.
type Reason string

// An Error is the refusal of a token.
type Error struct {
	Reason Reason
	// Detail is for people. Text from the token is quoted and cut short in it.
	Detail string
}

func (e *Error) Error() string { return e.Detail }

// Errorf returns an *Error with a formatted detail.
func Errorf(reason Reason, format string, args ...any) error {
	return &Error{Reason: reason, Detail: fmt.Sprintf(format, args...)}
}
