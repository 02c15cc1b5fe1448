package textin

import (
	"bufio"
	"bytes"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

const byteOrderMark = "\uFEFF"

// NewReader is the streaming form of Decode. It hands on a line as soon as the
// line has arrived, and leaves bytes that are not UTF-8 for the caller to judge.
func NewReader(r io.Reader) io.Reader {
	return &reader{source: r}
}

type reader struct {
	source  io.Reader
	sniffed bool
	afterCR bool // the last byte read was "\r", so a "\n" now belongs to it
}

func (r *reader) Read(p []byte) (int, error) {
	if !r.sniffed {
		r.source, r.sniffed = toUTF8(r.source), true
	}
	for {
		read, err := r.source.Read(p)
		kept := r.unifyLineEnds(p[:read])
		if kept > 0 || read == 0 || err != nil {
			return kept, err
		}
	}
}

// unifyLineEnds rewrites "\r\n" and "\r" in place, and returns the new length.
func (r *reader) unifyLineEnds(p []byte) int {
	if !r.afterCR && bytes.IndexByte(p, '\r') < 0 {
		return len(p)
	}
	kept := 0
	for _, b := range p {
		skip := b == '\n' && r.afterCR
		if r.afterCR = b == '\r'; r.afterCR {
			b = '\n'
		}
		if !skip {
			p[kept] = b
			kept++
		}
	}
	return kept
}

// toUTF8 picks the encoding from the first bytes and drops a byte-order mark.
func toUTF8(source io.Reader) io.Reader {
	text := bufio.NewReader(&stickyReader{source: source})
	head, _ := text.Peek(4)
	if utf16 := sniffUTF16(head); utf16 != nil {
		return utf16.NewDecoder().Reader(text)
	}
	if bytes.HasPrefix(head, []byte(byteOrderMark)) {
		_, _ = text.Discard(len(byteOrderMark))
	}
	return text
}

// sniffUTF16 returns nil unless head starts UTF-16. Without a byte-order mark
// the sign is a zero byte in the first two characters: UTF-8 text has none.
func sniffUTF16(head []byte) encoding.Encoding {
	zero := bytes.IndexByte(head[:min(len(head), 4)], 0)
	switch {
	case bytes.HasPrefix(head, []byte{0xFF, 0xFE}), bytes.HasPrefix(head, []byte{0xFE, 0xFF}), zero == 1, zero == 3:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case zero >= 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// stickyReader repeats its first error, which Peek would otherwise consume:
// a terminal reports the end of input only once.
type stickyReader struct {
	source io.Reader
	err    error
}

func (r *stickyReader) Read(p []byte) (n int, err error) {
	if r.err == nil {
		n, r.err = r.source.Read(p)
	}
	return n, r.err
}
