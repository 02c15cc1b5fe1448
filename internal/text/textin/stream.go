package textin

import "io"

// NewTokenReader is Token for saved text that is too long to hold twice. It
// drops spaces, line ends, quotes, backslashes and all that is not ASCII,
// wherever they stand, so it suits only text that is authenticated afterwards.
func NewTokenReader(r io.Reader) io.Reader {
	return tokenReader{NewReader(r)}
}

type tokenReader struct{ source io.Reader }

func (r tokenReader) Read(p []byte) (int, error) {
	for {
		read, err := r.source.Read(p)
		kept := 0
		for _, b := range p[:read] {
			if b > '\'' && b < 0x80 && b != '\\' && b != '`' || b <= '\'' && !isBlank(rune(b)) && !isQuote(rune(b)) {
				p[kept] = b
				kept++
			}
		}
		if kept > 0 || read == 0 || err != nil {
			return kept, err
		}
	}
}
