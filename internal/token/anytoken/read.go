package anytoken

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/jwt/rejection"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/token/datatoken"
	"heavymeta.art/hvym/internal/token/hvymfile"
	"heavymeta.art/hvym/internal/token/macaroon"
)

const (
	// MaxText is the most bytes that are read for any type but DATA. It has room
	// for the largest TUNNEL token, saved as UTF-16 with wrapped lines.
	MaxText = 4 * jwt.MaxSize
	// maxDataText is the longest DATA token, with room for wrapped lines.
	maxDataText = datatoken.MaxSize + datatoken.MaxSize/8
)

// ReasonVersion rejects a .hvym file of a newer format.
const ReasonVersion rejection.Reason = "version"

// Parse reads a token as people paste it, alone or as the only one in other
// text. Its errors are rejections.
func Parse(text string) (Token, error) {
	token, err := find(text, textin.Token(text))
	if err != nil {
		return Token{}, err
	}
	return classify(token), explainNonToken(token, text)
}

var (
	fileExtension = regexp.MustCompile(`\.[[:alnum:]]{1,5}$`)
	ciphertext    = regexp.MustCompile(`[\w-]{43}=\|[\w-]{32}\|`)
)

// Resembles tells text with a token, even a damaged one, from a mistyped file name.
func Resembles(text string) bool {
	cleaned := textin.Token(text)
	return nextStart([]byte(text)) >= 0 || startsToken(cleaned) || ciphertext.MatchString(cleaned) ||
		strings.Count(cleaned, ".") >= 2 && !strings.ContainsAny(cleaned, `/\`) && !fileExtension.MatchString(cleaned)
}

// explainNonToken names the usual mistakes. token is text after cleaning.
func explainNonToken(token, text string) error {
	switch dots := strings.Count(token, "."); {
	case token == "":
		return malformed("the input is empty, so there is no token")
	case macaroon.Resembles(token):
		if _, end, _ := strings.Cut(token, "|"); len(end) > 8 && len(end) < 8+len(datatoken.Delimiter) && end[8:] == datatoken.Delimiter[:len(end)-8] {
			return rejection.Errorf(macaroon.ReasonTruncated, "%w", datatoken.ErrNoBiscuit)
		}
		// A macaroon has one bar, and a DATA token three.
		if bars := strings.Count(token, "|") - 2*strings.Count(token, datatoken.Delimiter); bars > 1 && strings.Contains(strings.TrimSpace(text), "\n") {
			return malformed("%w", ErrSeveralTokens)
		}
	case dots == 0 && ciphertext.MatchString(token):
		return malformed("%w", ErrCiphertext)
	case dots != 2 && identity.ContainsSecret(text):
		return malformed("that is a secret key (S...), not a token; keep it private")
	case dots > 2 && dots%2 == 0 && strings.Contains(strings.TrimSpace(text), "\n"):
		return malformed("%w", ErrSeveralTokens)
	}
	return nil
}

// Read is Parse for saved text or a .hvym file. size is the source's length in
// bytes, or 0 if that is unknown. It reads past MaxText only for a DATA token.
// An error that is no rejection means that the source could not be read.
func Read(source io.Reader, size int64) (Token, error) {
	head, err := io.ReadAll(io.LimitReader(source, MaxText+1))
	if err != nil {
		return Token{}, err
	}
	whole := io.MultiReader(bytes.NewReader(head), source)
	switch {
	case hvymfile.Is(head):
		return readContainer(whole, size)
	case len(head) > MaxText:
		return readLargeText(head, whole, size)
	}
	text, err := textin.Decode(head)
	if err != nil {
		return Token{}, err
	}
	return Parse(text)
}

// readLargeText reads all of whole, but only if head, its first bytes, starts a DATA token.
func readLargeText(head []byte, whole io.Reader, size int64) (Token, error) {
	start, _ := io.ReadAll(textin.NewReader(bytes.NewReader(head))) // memory cannot fail
	start = start[max(nextStart(start), 0):]
	if !macaroon.Resembles(string(textin.TokenInPlace(start))) {
		return Token{}, malformed("the token is over %d KiB", jwt.MaxSize>>10)
	}
	if bytes.IndexByte(head, 0) >= 0 {
		size /= 2 // UTF-16
	}
	text, err := readData(textin.NewReader(whole), size)
	if err != nil {
		return Token{}, err
	}
	if text, err = findLarge(text); err != nil {
		return Token{}, err
	}
	return classifyLarge(textin.TokenInPlace(text))
}

func readContainer(source io.Reader, size int64) (Token, error) {
	container, err := readData(source, size)
	if err != nil {
		return Token{}, err
	}
	text, err := hvymfile.Token(container)
	switch {
	case errors.Is(err, hvymfile.ErrNewer):
		return Token{}, rejection.Errorf(ReasonVersion, "%w", err)
	case errors.Is(err, hvymfile.ErrTruncated):
		return Token{}, rejection.Errorf(macaroon.ReasonTruncated, "%w", err)
	case err != nil:
		return Token{}, malformed("%w", err)
	}
	token, err := classifyLarge(textin.TokenInPlace(text))
	token.fromContainer = true
	return token, err
}

func readData(source io.Reader, size int64) ([]byte, error) {
	data, err := textin.ReadBytes(source, size, maxDataText)
	if errors.Is(err, textin.ErrTooLarge) {
		return nil, malformed("the input is too large for a DATA token, whose file is at most 256 MiB")
	}
	return data, err
}

func classifyLarge(token []byte) (Token, error) {
	switch {
	case bytes.Contains(token, []byte(datatoken.Delimiter)):
		return Token{data: token}, nil
	case len(token) > macaroon.MaxSize:
		return Token{}, malformed("the token is over %d KiB, and is no DATA token", macaroon.MaxSize>>10)
	case len(token) == 0:
		return Token{}, malformed("the .hvym file is cut short: it has no token")
	}
	return Token{macaroon: string(token)}, nil
}
