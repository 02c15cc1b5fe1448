package tokencmd

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/tokenio"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/token/datatoken"
	"heavymeta.art/hvym/internal/token/hvymfile"
	"heavymeta.art/hvym/internal/token/macaroon"
)

// maxDataText is the longest DATA token, with room for wrapped lines.
const maxDataText = datatoken.MaxSize + datatoken.MaxSize/8

// presented is a cleaned token of any type. Exactly one field is set.
type presented struct {
	tunnel   string // or whatever resembles no other type
	macaroon string // ACCESS, SECRET, or the older form of DATA
	data     []byte // may be very large, so it is never copied
}

func classifyToken(token string) presented {
	switch {
	case !macaroon.Resembles(token):
		return presented{tunnel: token}
	case strings.Contains(token, datatoken.Delimiter):
		return presented{data: []byte(token)}
	}
	return presented{macaroon: token}
}

// readToken reads a token from an argument, a file, "-" or a pipe.
func readToken(a *command.App, args []string) (presented, error) {
	if len(args) == 0 && command.IsTerminal(a.Stdin) {
		return presented{}, command.Usagef("there is no token; give one as an argument, in a file or through a pipe")
	}
	switch arg := strings.Join(args, " "); {
	case len(args) == 0 || arg == "-":
		return readTokenFrom(a, a.Stdin)
	case command.FileExists(arg):
		file, err := os.Open(arg)
		if err != nil {
			return presented{}, tokenio.ExplainTokenInput(err)
		}
		defer func() { _ = file.Close() }()
		return readTokenFrom(a, file)
	case arg != "" && !tokenio.ResemblesToken(textin.Token(arg)):
		return presented{}, tokenio.MalformedToken("the argument is neither a token nor the name of a file")
	default:
		return cleanToken(arg)
	}
}

func cleanToken(text string) (presented, error) {
	token := textin.Token(text)
	return classifyToken(token), tokenio.ExplainNonToken(token, text)
}

// readTokenFrom reads past a TUNNEL token's limit only if the start is another type's.
func readTokenFrom(a *command.App, source io.Reader) (presented, error) {
	size := (&command.MessageInput{Reader: source}).KnownSize()
	head, err := io.ReadAll(io.LimitReader(source, tokenio.MaxTokenInput+1))
	if err != nil {
		return presented{}, tokenio.ExplainTokenInput(err)
	}
	isContainer := hvymfile.Is(head)
	if !isContainer && len(head) <= tokenio.MaxTokenInput {
		text, err := textin.Decode(head)
		if err != nil {
			return presented{}, tokenio.ExplainTokenInput(err)
		}
		return cleanToken(text)
	}
	whole := io.MultiReader(bytes.NewReader(head), source)
	if !isContainer {
		start, _ := io.ReadAll(textin.NewReader(bytes.NewReader(head))) // memory cannot fail
		if !macaroon.Resembles(string(textin.TokenInPlace(start))) {
			return presented{}, tokenio.OversizedToken()
		}
		if bytes.IndexByte(head, 0) >= 0 {
			size /= 2 // UTF-16
		}
		whole = textin.NewReader(whole)
	}
	defer a.Progress("Reading the token")()
	text, err := command.ReadAtMost(whole, size, maxDataText)
	if errors.Is(err, command.ErrOverLimit) {
		return presented{}, tokenio.MalformedToken("the input is too large for a DATA token, whose file is at most 256 MiB")
	} else if err != nil {
		return presented{}, tokenio.ExplainTokenInput(err)
	}
	if isContainer {
		if text, err = unwrapContainer(text); err != nil {
			return presented{}, err
		}
	}
	return classifyLargeToken(textin.TokenInPlace(text))
}

func classifyLargeToken(token []byte) (presented, error) {
	switch {
	case bytes.Contains(token, []byte(datatoken.Delimiter)):
		return presented{data: token}, nil
	case len(token) > macaroon.MaxSize:
		return presented{}, tokenio.MalformedToken(fmt.Sprintf("the token is over %d KiB, and is no DATA token", macaroon.MaxSize>>10))
	case len(token) == 0:
		return presented{}, tokenio.MalformedToken("the .hvym file is cut short: it has no token")
	}
	return presented{macaroon: string(token)}, nil
}
