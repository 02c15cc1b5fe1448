package command

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"heavymeta.art/hvym/internal/text/hiddeninput"
	"heavymeta.art/hvym/internal/text/printable"
)

// CanAsk reports whether someone would see a question and could answer it.
func (a *App) CanAsk() bool { return IsTerminal(a.Stdin) && IsTerminal(a.Stderr) }

// NeverAsk makes the run act as if it had no terminal for secrets, for when a program is in charge of it.
func (a *App) NeverAsk() { a.screen = io.Discard }

// AskYesNo takes anything but yes for no.
func (a *App) AskYesNo(question string) bool {
	_, _ = fmt.Fprintf(a.Stderr, "%s [y/N] ", question)
	answer := bufio.NewScanner(a.Stdin)
	answer.Scan()
	word := strings.ToLower(strings.TrimSpace(answer.Text()))
	return word == "y" || word == "yes"
}

// AskSecret reads a line from the terminal without showing it. A paste of several lines is returned whole.
func (a *App) AskSecret(prompt string) (string, error) { return a.askHidden(prompt, nil) }

func (a *App) askHidden(prompt string, mayContinue func(string) bool) (string, error) {
	keyboard, release, err := a.openKeyboard()
	if err != nil {
		return "", err
	}
	defer release()
	return hiddeninput.Read(keyboard, a.screen, printable.Text(prompt), mayContinue)
}

// canAskSecret is CanAsk, but also holds when stdin is a pipe and the process has a terminal.
func (a *App) canAskSecret() bool {
	_, release, err := a.openKeyboard()
	if err != nil {
		return false
	}
	release()
	return IsTerminal(a.screen)
}

func (a *App) openKeyboard() (keyboard *os.File, release func(), err error) {
	if file, ok := a.Stdin.(*os.File); ok && IsTerminal(file) {
		return file, func() {}, nil
	}
	if IsTerminal(a.screen) {
		if keyboard, err = hiddeninput.OpenKeyboard(); err == nil {
			return keyboard, func() { _ = keyboard.Close() }, nil
		}
	}
	return nil, nil, errors.New("there is no terminal to ask on")
}
