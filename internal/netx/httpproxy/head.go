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

// repairHead removes from the next response's head the malformed lines that browsers skip and net/http rejects.
// Embedded devices and old scripts send them.
func (bc *bufferedConn) repairHead() error {
	start, err := bc.peekStatusLine()
	if err != nil || isValidHead(start) {
		return err
	}
	head, err := bc.reader.ReadBytes('\n')
	for kept := false; err == nil; {
		var line []byte
		if line, err = bc.reader.ReadBytes('\n'); err != nil {
			return io.ErrUnexpectedEOF
		}
		if line = trimLineEnd(line); len(line) == 0 {
			bc.unread(append(head, "\r\n"...))
			return nil
		}
		continues := line[0] == ' ' || line[0] == '\t'
		if kept = continues && kept && isFieldValue(line) || isField(line); !kept {
			if bc.reuse.repaired = true; mentionsFraming(line) {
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
func (bc *bufferedConn) peekStatusLine() ([]byte, error) {
	const protocol, shown = "HTTP/", 32
	for {
		first, err := bc.reader.Peek(1)
		if err != nil {
			return nil, err
		} else if first[0] != '\r' && first[0] != '\n' {
			break
		}
		bc.reuse.repaired = true
		_, _ = bc.reader.Discard(1)
	}
	start, _ := bc.reader.Peek(bc.reader.Buffered())
	if n := min(len(start), len(protocol)); string(start[:n]) != protocol[:n] {
		return nil, &NotHTTPError{Start: bytes.Clone(start[:min(len(start), shown)])}
	}
	return start, nil
}

// unread makes head, and then what was buffered, the next bytes to be read.
func (bc *bufferedConn) unread(head []byte) {
	rest, _ := bc.reader.Peek(bc.reader.Buffered())
	head = append(head, rest...)
	bc.reader = bufio.NewReaderSize(io.MultiReader(bytes.NewReader(head), bc), max(len(head), 4<<10))
	_, _ = bc.reader.Peek(len(head)) // so that Buffered counts all of it
}

// isValidHead reports whether data starts with a whole head that needs no repair.
func isValidHead(data []byte) bool {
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

// mentionsFraming reports whether another parser could read a malformed line as the body's length or encoding.
func mentionsFraming(line []byte) bool {
	line = bytes.ToLower(line)
	return bytes.Contains(line, []byte("content-length")) || bytes.Contains(line, []byte("transfer-encoding"))
}

// withoutSpaceBeforeColon turns "Name : value" into "Name: value", as RFC 9112 tells a proxy to. It reports
// whether the result is a valid field.
func withoutSpaceBeforeColon(line []byte) ([]byte, bool) {
	name, value, found := bytes.Cut(line, []byte{':'})
	line = slices.Concat(bytes.TrimRight(name, " \t"), []byte{':'}, value)
	return line, found && isField(line)
}
