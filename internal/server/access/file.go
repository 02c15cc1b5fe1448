package access

import (
	"fmt"
	"strings"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/text/textin"
)

// maxFileSize holds some 250,000 addresses.
const maxFileSize = 16 << 20

// A LineError is a line of an access list that cannot be read.
type LineError struct {
	Path string
	Line int
	Err  error
}

func (e *LineError) Error() string { return fmt.Sprintf("%s, line %d: %v", e.Path, e.Line, e.Err) }
func (e *LineError) Unwrap() error { return e.Err }

// ReadFile returns the addresses in an access list. listReader describes the format.
func ReadFile(path string) ([]identity.Address, error) {
	text, err := textin.ReadFile(path, maxFileSize)
	if err != nil {
		return nil, fmt.Errorf("cannot read the access list: %w", err)
	}
	var list listReader
	number := 0
	for line := range strings.Lines(text) {
		number++
		if err := list.readLine(line); err != nil {
			return nil, &LineError{path, number, err}
		}
	}
	return list.addresses, nil
}
