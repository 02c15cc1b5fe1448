package access

import (
	"fmt"
	"strings"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/text/textin"
)

// maxFileSize holds some 250,000 addresses.
const maxFileSize = 16 << 20

// A LineError is a line of an access list that is not an address.
type LineError struct {
	Path string
	Line int
	Err  error
}

func (e *LineError) Error() string { return fmt.Sprintf("%s, line %d: %v", e.Path, e.Line, e.Err) }
func (e *LineError) Unwrap() error { return e.Err }

// ReadFile returns the addresses in a file that has one a line. A # starts a comment.
func ReadFile(path string) (listed []identity.Address, err error) {
	text, err := textin.ReadFile(path, maxFileSize)
	if err != nil {
		return nil, fmt.Errorf("cannot read the access list: %w", err)
	}
	for i, line := range strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n") {
		if line, _, _ = strings.Cut(line, "#"); strings.TrimSpace(line) == "" {
			continue
		}
		address, err := identity.ParseTypedAddress(line)
		if err != nil {
			return nil, &LineError{path, i + 1, err}
		}
		listed = append(listed, address)
	}
	return listed, nil
}
