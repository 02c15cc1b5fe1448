package command

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"
)

// CanAsk reports whether someone would see a question and could answer it.
func (a *App) CanAsk() bool { return IsTerminal(a.Stdin) && IsTerminal(a.Stderr) }

// AskYesNo takes anything but yes for no.
func (a *App) AskYesNo(question string) bool {
	_, _ = fmt.Fprintf(a.Stderr, "%s [y/N] ", question)
	answer := bufio.NewScanner(a.Stdin)
	answer.Scan()
	word := strings.ToLower(strings.TrimSpace(answer.Text()))
	return word == "y" || word == "yes"
}

// AskSecret reads a line from the terminal without showing it. Raw mode makes
// Ctrl-C an ordinary key, so that the terminal is restored then too.
func (a *App) AskSecret(prompt string) (string, error) {
	file, ok := a.Stdin.(*os.File)
	if !ok {
		return "", errors.New("there is no terminal to ask on")
	}
	state, err := term.MakeRaw(int(file.Fd()))
	if err != nil {
		return "", err
	}
	defer func() { _ = term.Restore(int(file.Fd()), state) }()

	secret, err := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{file, a.Stderr}, "").ReadPassword(prompt)
	if errors.Is(err, io.EOF) {
		_, _ = io.WriteString(a.Stderr, "\r\n")
		return "", errors.New("cancelled")
	}
	return secret, err
}
