package command

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"heavymeta.art/hvym/internal/cli/settings"
	"heavymeta.art/hvym/internal/identity"
)

// parsedValue is a flag whose text goes through a parser. `config set` and the
// HVYM_* variables use the same one.
type parsedValue[T any] struct {
	target *T
	kind   string
	text   string
	parse  func(string) (T, error)
}

func (v *parsedValue[T]) String() string { return v.text }
func (v *parsedValue[T]) Type() string   { return v.kind }

func (v *parsedValue[T]) Set(text string) error {
	parsed, err := v.parse(text)
	if err == nil {
		*v.target, v.text = parsed, text
	}
	return err
}

// ParsedFlag adds a flag that parse reads into target. Help shows kind as the
// value's name. fallback is the default, or "" to leave target as it is.
func ParsedFlag[T any](cmd *cobra.Command, target *T, name, kind, fallback, usage string, parse func(string) (T, error)) {
	value := &parsedValue[T]{target: target, kind: kind, parse: parse}
	if fallback != "" {
		Must(value.Set(fallback))
	}
	cmd.Flags().Var(value, name, usage)
}

// ListValue is a flag that may be repeated, or given values with commas between.
type ListValue[T any] struct {
	Target *[]T
	kind   string
	texts  []string
	Parse  func(string) (T, error)
}

func (v *ListValue[T]) String() string { return strings.Join(v.texts, ",") }

// Type returns the name that help shows for the value.
func (v *ListValue[T]) Type() string { return v.kind }

// GetSlice returns the items as they were typed.
func (v *ListValue[T]) GetSlice() []string { return v.texts }

// Set adds the items of text to the list.
func (v *ListValue[T]) Set(text string) error {
	return v.Replace(slices.Concat(v.texts, SplitList(text)))
}

// Append adds the items of text to the list.
func (v *ListValue[T]) Append(text string) error { return v.Set(text) }

// Replace parses texts, which then are the whole list.
func (v *ListValue[T]) Replace(texts []string) error {
	values := make([]T, len(texts))
	for i, text := range texts {
		var err error
		if values[i], err = v.Parse(text); err != nil {
			return err
		}
	}
	*v.Target, v.texts = values, texts
	return nil
}

// SplitList splits text at its commas, as a list flag does.
func SplitList(text string) []string { return settings.SplitList(text) }

// ListFlag adds a repeatable flag, each of whose values parse reads.
func ListFlag[T any](cmd *cobra.Command, target *[]T, name, kind, usage string, parse func(string) (T, error)) {
	cmd.Flags().Var(&ListValue[T]{Target: target, kind: kind, Parse: parse}, name, usage)
}

// AddressFlag adds a flag for one G... address.
func AddressFlag(cmd *cobra.Command, target *identity.Address, name, usage string) {
	ParsedFlag(cmd, target, name, "ADDRESS", "", usage, identity.ParseTypedAddress)
}

// AddressesFlag adds a repeatable flag for G... addresses.
func AddressesFlag(cmd *cobra.Command, target *[]identity.Address, name, usage string) {
	ListFlag(cmd, target, name, "ADDRESS", usage, identity.ParseTypedAddress)
}

// DurationFlag adds a flag that takes 90s, 15m, 7d or bare seconds. fallback is written the same way.
func DurationFlag(cmd *cobra.Command, target *time.Duration, name, fallback, usage string) {
	ParsedFlag(cmd, target, name, "DURATION", fallback, usage, ParseDuration)
}

// NowFlag adds --now, and returns the clock that the command should read.
func NowFlag(cmd *cobra.Command) func() time.Time {
	var fixed time.Time
	ParsedFlag(cmd, &fixed, "now", "TIME", "", "act as if it were this time, in Unix seconds or RFC 3339", parseTime)
	return func() time.Time {
		if cmd.Flags().Changed("now") {
			return fixed
		}
		return time.Now()
	}
}

// ExplainValue rewords the errors of pflag's own number and switch types.
func ExplainValue(flag *pflag.Flag, text string, err error) error {
	if _, ok := err.(*strconv.NumError); !ok { //nolint:errorlint // a parser that wraps one has explained it
		return err
	}
	switch {
	case flag.Value.Type() == "bool":
		return fmt.Errorf("%q is neither true nor false", text)
	case errors.Is(err, strconv.ErrRange):
		return fmt.Errorf("%s is out of range", text)
	}
	return fmt.Errorf("%q is not a valid number", text)
}

// Must stops on a mistake in how a command is declared, which every test run would meet.
func Must(err error) {
	if err != nil {
		panic(err)
	}
}
