// Package hiddeninput reads a secret from a terminal without showing it. Start at [Read].
//
// It reads a paste of several lines whole. term.ReadPassword stops at the first
// line end, and leaves the rest of the secret for the shell to run and remember.
package hiddeninput

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"time"
	"unicode/utf8"

	"golang.org/x/term"
)

const (
	maxSize = 64 << 10

	// Without bracketed paste, only a pause tells the Enter key from a line end inside a paste.
	shortPause = 500 * time.Millisecond
	longPause  = 5 * time.Second // after text that may continue

	// A terminal with bracketed paste marks where a paste starts and ends.
	bracketsOn, bracketsOff = "\x1b[?2004h", "\x1b[?2004l"
	pasteStart, pasteEnd    = "\x1b[200~", "\x1b[201~"

	ctrlC, ctrlD, ctrlH, ctrlU, ctrlW, escape, backspace = 3, 4, 8, 21, 23, 27, 127
)

// ErrCancelled means that the user pressed Ctrl-C, or Ctrl-D before any text.
var ErrCancelled = errors.New("cancelled")

// Read shows prompt on screen, and returns what is typed or pasted on keyboard up to
// a line end that nothing follows. If mayContinue is not nil and reports true
// for the text so far, Read waits longer for another line, and says so.
func Read(keyboard *os.File, screen io.Writer, prompt string, mayContinue func(string) bool) (string, error) {
	// Raw mode makes Ctrl-C an ordinary key, so that the terminal is restored then too.
	state, err := term.MakeRaw(int(keyboard.Fd()))
	if err != nil {
		return "", err
	}
	defer func() { _ = term.Restore(int(keyboard.Fd()), state) }()
	if file, ok := screen.(*os.File); ok && supportsBrackets(file) {
		_, _ = io.WriteString(screen, bracketsOn)
		defer func() { _, _ = io.WriteString(screen, bracketsOff) }()
	}
	_, _ = io.WriteString(screen, prompt)
	defer func() { _, _ = io.WriteString(screen, "\r\n") }()

	var typed editor
	buffer := make([]byte, 4096)
	for {
		n, err := keyboard.Read(buffer)
		if err != nil {
			return "", fmt.Errorf("cannot read the terminal: %w", err)
		}
		for _, b := range buffer[:n] {
			typed.add(b)
		}
		if !typed.cancelled && (typed.pasting || !typed.entered) || hasInput(keyboard, shortPause) {
			continue
		}
		text := string(bytes.TrimRight(typed.text, "\n"))
		switch {
		case typed.cancelled:
			return "", ErrCancelled
		case typed.overflowed:
			return "", fmt.Errorf("the input is over %d KiB", maxSize>>10)
		case mayContinue == nil || text == "" || typed.confirmed(n) || !mayContinue(text):
			return text, nil
		}
		_, _ = io.WriteString(screen, "\r\nGo on if there is more, or press Enter to finish: ")
		if !hasInput(keyboard, longPause) {
			return text, nil
		}
	}
}

// editor turns the bytes from a terminal into text with "\n" line ends.
type editor struct {
	text     []byte
	sequence []byte // an escape sequence that has not ended yet
	afterCR  bool

	pasting    bool // inside a bracketed paste
	entered    bool // the last key was a line end or Ctrl-D
	cancelled  bool
	overflowed bool
}

// confirmed reports whether the last read, of size bytes, was only the Enter key on an empty line.
func (e *editor) confirmed(size int) bool {
	return size <= len("\r\n") && bytes.HasSuffix(e.text, []byte("\n\n"))
}

func (e *editor) add(b byte) {
	isSecondHalf := e.afterCR && b == '\n'
	e.afterCR = b == '\r'
	if isSecondHalf || e.addToSequence(b) {
		return
	}
	lineStart := func() int { return bytes.LastIndexByte(e.text, '\n') + 1 }
	e.entered = b == '\r' || b == '\n' || b == ctrlD
	switch {
	case b == ctrlC, b == ctrlD && len(e.text) == 0:
		e.cancelled = true
	case len(e.text) >= maxSize:
		e.overflowed = true // the rest is still read, so that the shell does not get it
	case e.entered:
		e.text = append(e.text, '\n')
	case b == backspace, b == ctrlH:
		_, size := utf8.DecodeLastRune(e.text[lineStart():])
		e.text = e.text[:len(e.text)-size]
	case b == ctrlU:
		e.text = e.text[:lineStart()]
	case b == ctrlW:
		e.text = e.text[:bytes.LastIndexAny(bytes.TrimRight(e.text, " "), " \n")+1]
	case b >= ' ', b == '\t':
		e.text = append(e.text, b)
	}
}

// addToSequence reports whether b is part of an escape sequence. Of these, only the marks of a paste have an effect.
func (e *editor) addToSequence(b byte) bool {
	const longestSequence = 16
	switch {
	case b == escape:
		e.sequence = []byte{b}
		return true
	case e.sequence == nil, b < ' ', len(e.sequence) == 1 && b != '[' && b != 'O', len(e.sequence) > longestSequence:
		e.sequence = nil
		return false
	}
	if e.sequence = append(e.sequence, b); len(e.sequence) > 2 && b >= '@' {
		if sequence := string(e.sequence); sequence == pasteStart || sequence == pasteEnd {
			e.pasting = sequence == pasteStart
		}
		e.sequence = nil
	}
	return true
}
