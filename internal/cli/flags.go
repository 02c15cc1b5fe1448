package cli

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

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

// parsedFlag adds a flag that parse reads into target. Help shows kind as the
// value's name. fallback is the default, or "" to leave target as it is.
func parsedFlag[T any](cmd *cobra.Command, target *T, name, kind, fallback, usage string, parse func(string) (T, error)) {
	value := &parsedValue[T]{target: target, kind: kind, parse: parse}
	if fallback != "" {
		must(value.Set(fallback))
	}
	cmd.Flags().Var(value, name, usage)
}

// listValue is a flag that may be repeated, or given values with commas between.
type listValue[T any] struct {
	target *[]T
	kind   string
	texts  []string
	parse  func(string) (T, error)
}

func (v *listValue[T]) String() string     { return strings.Join(v.texts, ",") }
func (v *listValue[T]) Type() string       { return v.kind }
func (v *listValue[T]) GetSlice() []string { return v.texts }

func (v *listValue[T]) Set(text string) error {
	return v.Replace(slices.Concat(v.texts, splitList(text)))
}

func (v *listValue[T]) Append(text string) error { return v.Set(text) }

func (v *listValue[T]) Replace(texts []string) error {
	values := make([]T, len(texts))
	for i, text := range texts {
		var err error
		if values[i], err = v.parse(text); err != nil {
			return err
		}
	}
	*v.target, v.texts = values, texts
	return nil
}

// splitList keeps empty items, so that an unset shell variable is an error and not an empty list.
func splitList(text string) []string {
	items := strings.Split(text, ",")
	for i := range items {
		items[i] = strings.TrimSpace(items[i])
	}
	return items
}

// listFlag adds a repeatable flag, each of whose values parse reads.
func listFlag[T any](cmd *cobra.Command, target *[]T, name, kind, usage string, parse func(string) (T, error)) {
	cmd.Flags().Var(&listValue[T]{target: target, kind: kind, parse: parse}, name, usage)
}

// addressFlag adds a flag for one G... address.
func addressFlag(cmd *cobra.Command, target *identity.Address, name, usage string) {
	parsedFlag(cmd, target, name, "ADDRESS", "", usage, identity.ParseTypedAddress)
}

// addressesFlag adds a repeatable flag for G... addresses.
func addressesFlag(cmd *cobra.Command, target *[]identity.Address, name, usage string) {
	listFlag(cmd, target, name, "ADDRESS", usage, identity.ParseTypedAddress)
}

// durationFlag adds a flag that takes 90s, 15m, 7d or bare seconds. fallback is written the same way.
func durationFlag(cmd *cobra.Command, target *time.Duration, name, fallback, usage string) {
	parsedFlag(cmd, target, name, "DURATION", fallback, usage, parseDuration)
}

// nowFlag adds --now, and returns the clock that the command should read.
func nowFlag(cmd *cobra.Command) func() time.Time {
	var fixed time.Time
	parsedFlag(cmd, &fixed, "now", "TIME", "", "fix the clock, in Unix seconds or RFC 3339", parseTime)
	return func() time.Time {
		if cmd.Flags().Changed("now") {
			return fixed
		}
		return time.Now()
	}
}

// explainValue rewords the errors of pflag's own number and switch types.
func explainValue(flag *pflag.Flag, text string, err error) error {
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

// must stops on a mistake in how a command is declared, which every test run would meet.
func must(err error) {
	if err != nil {
		panic(err)
	}
}
