package command

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"sync"
	"unicode"
	"unicode/utf8"

	"github.com/charmbracelet/lipgloss"
	"github.com/muesli/termenv"
	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// Output is stdout or stderr. It is safe for concurrent use, and remembers the
// first failed write, so that a full disk fails the run whoever was writing.
type Output struct {
	W io.Writer

	mu      sync.Mutex
	written bool
	err     error
}

func (o *Output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	n, err := o.W.Write(p)
	o.written = o.written || n > 0
	if o.err == nil {
		o.err = err
	}
	return n, err
}

// Used reports whether anything has been written.
func (o *Output) Used() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.written
}

// Failure returns the error of the first write that failed, or nil.
func (o *Output) Failure() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.err
}

// IsTerminal reports whether a.Stdin, a.Stdout or a.Stderr is a terminal.
func IsTerminal(stream any) bool {
	if o, ok := stream.(*Output); ok {
		stream = o.W
	}
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// Renderer makes styles for a.Stdout or a.Stderr. They are plain text in a pipe and under NO_COLOR.
func (a *App) Renderer(o *Output) *lipgloss.Renderer {
	r := lipgloss.NewRenderer(o.W)
	if !IsTerminal(o) || a.Getenv("NO_COLOR") != "" {
		r.SetColorProfile(termenv.Ascii)
		r.SetHasDarkBackground(true) // or lipgloss would ask the terminal
	}
	return r
}

// JSONLinesAnnotation is the mark that PrintsJSONLines leaves on a command.
const JSONLinesAnnotation = "json-lines"

// PrintsJSONLines marks a long-running command. Under --json it prints an event
// a line, and a failure is the last: {"event":"error",...}.
func PrintsJSONLines(cmd *cobra.Command) {
	if cmd.Annotations == nil {
		cmd.Annotations = map[string]string{}
	}
	cmd.Annotations[JSONLinesAnnotation] = "true"
}

// PrintJSON writes v to stdout as one line, in one write. A command that has
// printed its document and then fails gets no second one.
func (a *App) PrintJSON(v any) error {
	var line bytes.Buffer
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(v); err != nil {
		return err
	}
	_, err := a.Stdout.Write(EscapeControls(line.Bytes()))
	return err
}

// EscapeControls escapes what JSON allows in a string but a terminal would obey.
func EscapeControls(document []byte) []byte {
	unsafe := func(r rune) bool { return r > '~' && unicode.In(r, unicode.Cc, unicode.Bidi_Control) }
	if !bytes.ContainsFunc(document, unsafe) {
		return document
	}
	var escaped []byte
	for _, r := range string(document) {
		if unsafe(r) {
			escaped = fmt.Appendf(escaped, `\u%04x`, r)
		} else {
			escaped = utf8.AppendRune(escaped, r)
		}
	}
	return escaped
}

// PrintValue prints a command's one value and a newline, or document under --json.
func (a *App) PrintValue(value string, document any) error {
	if a.JSON {
		return a.PrintJSON(document)
	}
	_, err := io.WriteString(a.Stdout, value+"\n")
	return err
}

// ConfirmChange tells what a command changed: on stderr, or as document under --json.
func (a *App) ConfirmChange(document any, format string, args ...any) error {
	if a.JSON {
		return a.PrintJSON(document)
	}
	a.Notef(format, args...)
	return nil
}

// SuitsTerminal reports whether content is text with no control characters that a terminal would obey.
func SuitsTerminal(content []byte) bool {
	lines := bytes.ReplaceAll(content, []byte("\r\n"), []byte("\n"))
	return utf8.Valid(lines) && !bytes.ContainsFunc(lines, func(r rune) bool {
		return r != '\n' && r != '\t' && unicode.In(r, unicode.Cc, unicode.Bidi_Control)
	})
}
