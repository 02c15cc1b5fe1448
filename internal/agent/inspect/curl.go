package inspect

import (
	"fmt"
	"net/http"
	"strings"
	"unicode"
	"unicode/utf8"

	"heavymeta.art/hvym/internal/netx/httpproxy"
)

// maxArgument is well under what systems allow. A larger body goes through the shell's own printf.
const maxArgument = 32 << 10

// curl returns a POSIX shell command that sends c's request to its public URL.
func (c *capture) curl() string {
	first := "curl --globoff --path-as-is -X " + quote(c.method)
	if c.method == http.MethodHead {
		first = "curl --globoff --path-as-is --head"
	}
	lines := []string{first + " " + quote(c.origin()+c.target)}
	if c.target == "*" {
		lines[0] = first + " --request-target '*' " + quote(c.origin())
	}
	for _, field := range sorted(c.request.headers) {
		switch {
		case field.Name == "Content-Length" || httpproxy.StatesOrigin(field.Name): // curl and the relay add these
		case field.Value == "":
			lines = append(lines, "-H "+quote(field.Name+";"))
		default:
			lines = append(lines, "-H "+quote(field.Name+": "+field.Value))
		}
	}
	if strings.Contains(c.request.header("Accept-Encoding"), "gzip") {
		lines = append(lines, "--compressed")
	}
	body := string(c.request.data)
	if body != "" && c.request.header("Content-Type") == "" {
		lines = append(lines, "-H 'Content-Type:'") // or curl would call it a form
	}
	switch {
	case body == "":
	case isPlain(body) && len(body) <= maxArgument:
		lines = append(lines, "--data-raw "+quote(body))
	default:
		lines[0] = printf(body) + " | " + lines[0]
		lines = append(lines, "--data-binary @-")
	}
	return strings.Join(lines, " \\\n  ")
}

// isPlain reports whether text can be pasted into a terminal. Shells such as
// fish read a backslash even between single quotes, so quote treats it apart.
func isPlain(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) })
}

// quote makes text one word. Text that is not plain must not end in a newline.
func quote(text string) string {
	if !isPlain(text) {
		return `"$(` + printf(text) + `)"`
	}
	return "'" + strings.NewReplacer(`'`, `'\''`, `\`, `'\\'`).Replace(text) + "'"
}

// printf returns a command, all in printable ASCII, that writes text.
func printf(text string) string {
	var format strings.Builder
	for i, b := range []byte(text) {
		if b < ' ' || b > '~' || strings.IndexByte(`'\%!`, b) >= 0 || i == 0 && b == '-' {
			fmt.Fprintf(&format, `\%03o`, b)
		} else {
			format.WriteByte(b)
		}
	}
	return "printf '" + format.String() + "'"
}
