// Package hvymfile reads and writes the .hvym container: a short header, then
// a token as text.
//
// Nothing signs the header, so Token passes over it. A file's name, size and
// hash come from the token.
package hvymfile

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"time"
)

// Extension ends the name of a container.
const Extension = ".hvym"

// MaxHeaderSize is the length in bytes of the longest JSON header.
const MaxHeaderSize = 64 << 10

const (
	magic        = "HVYMTOKN"
	major, minor = 1, 0
	fixedSize    = len(magic) + 2 + 2 + 2 + 4
)

// The errors of Token wrap one of these.
var (
	ErrMalformed = errors.New("not a valid .hvym file")
	ErrTruncated = errors.New("the .hvym file is cut short; get a whole copy")
	ErrNewer     = errors.New("the .hvym file has a newer format; upgrade hvym")
)

// Info is what a header tells other programs about the token's file.
type Info struct {
	Created time.Time
	Name    string
	Size    int64
	SHA256  string // in hex
}

// Is reports whether data starts as a container does.
func Is(data []byte) bool { return bytes.HasPrefix(data, []byte(magic)) }

// Header returns the bytes that go before the token, which is not passed in so
// that a large one need not be copied.
func Header(info Info) []byte {
	text, _ := json.Marshal(struct { //nolint:errchkjson // strings and a number always encode
		Version   string `json:"version"`
		CreatedAt string `json:"created_at"`
		Name      string `json:"original_filename"`
		Size      int64  `json:"file_size"`
		Hash      string `json:"file_hash"`
		TokenType string `json:"token_type"`
	}{fmt.Sprintf("%d.%d", major, minor), info.Created.UTC().Format(time.RFC3339), info.Name, info.Size, info.SHA256, "biscuit"})
	out := binary.LittleEndian.AppendUint16([]byte(magic), major)
	out = binary.LittleEndian.AppendUint16(out, minor)
	out = binary.LittleEndian.AppendUint16(out, 0)                 // flags
	out = binary.LittleEndian.AppendUint32(out, uint32(len(text))) //nolint:gosec // a file name is short
	return append(out, text...)
}

// Token returns the token in a container, as a part of data.
func Token(data []byte) ([]byte, error) {
	if !Is(data) {
		return nil, fmt.Errorf("%w: it does not start with %s", ErrMalformed, magic)
	}
	if len(data) < fixedSize {
		return nil, ErrTruncated
	}
	fields, rest := data[len(magic):fixedSize], data[fixedSize:]
	gotMajor, gotMinor := binary.LittleEndian.Uint16(fields), binary.LittleEndian.Uint16(fields[2:])
	flags, length := binary.LittleEndian.Uint16(fields[4:]), binary.LittleEndian.Uint32(fields[6:])
	switch {
	case gotMajor < major:
		return nil, fmt.Errorf("%w: there is no version %d.%d", ErrMalformed, gotMajor, gotMinor)
	case gotMajor > major || gotMinor > minor:
		return nil, fmt.Errorf("%w (it is version %d.%d, and this hvym reads %d.%d)", ErrNewer, gotMajor, gotMinor, major, minor)
	case flags != 0:
		return nil, fmt.Errorf("%w (it sets the unknown flags %#04x)", ErrNewer, flags)
	case length > MaxHeaderSize:
		return nil, fmt.Errorf("%w: its header is over %d KiB", ErrMalformed, MaxHeaderSize>>10)
	case int(length) >= len(rest):
		return nil, ErrTruncated
	case !json.Valid(rest[:length]):
		return nil, fmt.Errorf("%w: its header is not JSON", ErrMalformed)
	}
	return bytes.TrimSpace(rest[length:]), nil
}
