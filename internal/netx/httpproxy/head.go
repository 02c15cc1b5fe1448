package httpproxy

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"golang.org/x/net/http/httpguts"
)

// A NotHTTPError means that a service answered in another protocol.
type NotHTTPError struct {
	Start []byte // the first bytes of its answer
}

func (e *NotHTTPError) Error() string { return fmt.Sprintf("its answer is not HTTP: %q", e.Start) }

var errFaultyFraming = errors.New("a header line that states the length of the body is malformed")

// mendHead leaves out of the next response's head the lines that browsers skip
// and net/http refuses. Devices and old scripts send them.
func (w *wire) mendHead() error {
	start, err := w.peekStatusLine()
	if err != nil || isSoundHead(start) {
		return err
	}
	head, err := w.reader.ReadBytes('\n')
	for kept := false; err == nil; {
		var line []byte
		if line, err = w.reader.ReadBytes('\n'); err != nil {
			return io.ErrUnexpectedEOF
		}
		if line = trimLineEnd(line); len(line) == 0 {
			w.unread(append(head, "\r\n"...))
			return nil
		}
		continues := line[0] == ' ' || line[0] == '\t'
		if kept = continues && kept && isFieldValue(line) || isField(line); !kept {
			if w.history.mended = true; statesFraming(line) {
				return errFaultyFraming
			}
			line, kept = withoutSpaceBeforeColon(line)
		}
		if kept {
			head = append(append(head, line...), "\r\n"...)
		}
	}
	return err
}

// peekStatusLine skips empty lines, and returns what has arrived after them.
func (w *wire) peekStatusLine() ([]byte, error) {
	const protocol, shown = "HTTP/", 32
	for {
		first, err := w.reader.Peek(1)
		if err != nil {
			return nil, err
		} else if first[0] != '\r' && first[0] != '\n' {
			break
		}
		w.history.mended = true
		_, _ = w.reader.Discard(1)
	}
	start, _ := w.reader.Peek(w.reader.Buffered())
	if n := min(len(start), len(protocol)); string(start[:n]) != protocol[:n] {
		return nil, &NotHTTPError{Start: bytes.Clone(start[:min(len(start), shown)])}
	}
	return start, nil
}

// unread makes head, and then what was buffered, the next bytes to be read.
func (w *wire) unread(head []byte) {
	rest, _ := w.reader.Peek(w.reader.Buffered())
	head = append(head, rest...)
	w.reader = bufio.NewReaderSize(io.MultiReader(bytes.NewReader(head), w), max(len(head), 4<<10))
	_, _ = w.reader.Peek(len(head)) // so that Buffered counts all of it
}

// isSoundHead reports whether data starts with a whole head that needs no mending.
func isSoundHead(data []byte) bool {
	_, data, whole := bytes.Cut(data, []byte{'\n'})
	for whole {
		var line []byte
		line, data, whole = bytes.Cut(data, []byte{'\n'})
		if line = trimLineEnd(line); !isField(line) {
			return whole && len(line) == 0
		}
	}
	return false
}

func trimLineEnd(line []byte) []byte {
	return bytes.TrimSuffix(bytes.TrimSuffix(line, []byte{'\n'}), []byte{'\r'})
}

func isField(line []byte) bool {
	for i, c := range line {
		if c >= 0x80 || !httpguts.IsTokenRune(rune(c)) {
			return i > 0 && c == ':' && isFieldValue(line[i+1:])
		}
	}
	return false
}

func isFieldValue(value []byte) bool {
	return !slices.ContainsFunc(value, func(c byte) bool { return c < ' ' && c != '\t' || c == 0x7f })
}

// statesFraming reports whether some other parser could take a faulty line for the body's length.
func statesFraming(line []byte) bool {
	line = bytes.ToLower(line)
	return bytes.Contains(line, []byte("content-length")) || bytes.Contains(line, []byte("transfer-encoding"))
}

// withoutSpaceBeforeColon mends "Name : value", as RFC 9112 tells a proxy to. It reports whether that is a field.
func withoutSpaceBeforeColon(line []byte) ([]byte, bool) {
	name, value, found := bytes.Cut(line, []byte{':'})
	line = slices.Concat(bytes.TrimRight(name, " \t"), []byte{':'}, value)
	return line, found && isField(line)
}
