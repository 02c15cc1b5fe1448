package envelope

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"regexp"
)

// maxWrapping is the most bytes of other text that may stand before a message, and after it.
const maxWrapping = 4 << 10

var (
	// wrapping matches, as its group, what precedes a message in a JSON document,
	// an assignment or a Python bytes literal. A name is shorter than a salt, so the
	// = that pads base64 is not taken for an assignment.
	wrapping = regexp.MustCompile(`^(\s*(?:\{[^|]*"ciphertext"\s*:\s*"|(?:export\s+|set\s+)?[$\w:]{1,40}\s*[=:]\s*(?:b?["'])?|b["']))[\w-]{20}`)
	// encodedText is longer than any address, so it is taken for a second message.
	encodedText = regexp.MustCompile(`[\w=|-]{100}`)
)

// unwrap returns the message in text without the other text around it.
func unwrap(text io.Reader) io.Reader {
	source := bufio.NewReaderSize(text, maxWrapping)
	head, err := source.Peek(maxWrapping)
	if err != nil && err != io.EOF {
		return failedReader{err}
	}
	match := wrapping.FindSubmatchIndex(head)
	if match == nil {
		return source
	}
	last := head[match[3]-1]
	_, _ = source.Discard(match[3]) // they were peeked
	if last != '"' && last != '\'' {
		return source
	}
	return &quotedReader{source: source, quote: last}
}

type failedReader struct{ err error }

func (r failedReader) Read([]byte) (int, error) { return 0, r.err }

// A quotedReader reads up to a closing quote, and fails if another message follows.
type quotedReader struct {
	source io.Reader
	quote  byte
	end    error // set at the quote
}

func (r *quotedReader) Read(p []byte) (int, error) {
	if r.end != nil {
		return 0, r.end
	}
	n, err := r.source.Read(p)
	at := bytes.IndexByte(p[:n], r.quote)
	if at < 0 {
		return n, err
	}
	rest, err := io.ReadAll(io.LimitReader(io.MultiReader(bytes.NewReader(p[at:n]), r.source), maxWrapping+1))
	switch r.end = io.EOF; {
	case err != nil:
		r.end = err
	case len(rest) > maxWrapping || encodedText.Match(rest):
		r.end = fmt.Errorf("%w: another message or a long text follows it; give one at a time", ErrMalformed)
	}
	return at, r.end
}
