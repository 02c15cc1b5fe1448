package e2e

import (
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/cosmos/go-bip39"
	"golang.org/x/sys/unix"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/testing/testneed"
)

// typist is a user at a terminal on which one command runs.
type typist struct {
	*process
	keyboard, terminal *os.File
	shown              *transcript
}

// atTerminal starts a command on a terminal of its own. That is its stdin too, unless the user has other input.
func (u user) atTerminal(t *testing.T, args ...string) typist {
	t.Helper()
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		testneed.Missing(t, "a pseudo-terminal", "mount /dev/pts")
	}
	p := typist{keyboard: os.NewFile(uintptr(fd), "ptmx"), shown: new(transcript)}
	check(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	check(t, err)
	p.terminal, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	check(t, err)
	t.Cleanup(func() { _, _ = p.terminal.Close(), p.keyboard.Close() })
	go func() { _, _ = io.Copy(p.shown, p.keyboard) }()

	cmd := u.withEnv("TERM=xterm", "NO_COLOR=1").command(t, args...)
	if cmd.Stdout, cmd.Stderr = p.terminal, p.terminal; u.stdin == "" {
		cmd.Stdin = p.terminal
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true, Ctty: 2}
	p.process = startProcess(t, cmd)
	return p
}

func (p typist) answer(t *testing.T, prompt, keys string) {
	t.Helper()
	p.shown.await(t, prompt)
	_, err := p.keyboard.WriteString(keys)
	check(t, err)
}

// wantNothingLeft checks that a shell would read only what is typed next, and that secret was never shown.
func (p typist) wantNothingLeft(t *testing.T, secret string) {
	t.Helper()
	_, err := p.keyboard.WriteString("next\n")
	check(t, err)
	line := make([]byte, 4096)
	n, err := p.terminal.Read(line)
	if check(t, err); string(line[:n]) != "next\n" {
		t.Errorf("the shell would read %q", line[:n])
	}
	if p.shown.await(t, "next"); strings.Contains(p.shown.String(), secret) {
		t.Errorf("the secret was shown:\n%s", p.shown)
	}
}

// misleadingPhrase returns the halves of a 24-word phrase whose first half is a valid phrase too.
func misleadingPhrase(t *testing.T) (first, second string) {
	t.Helper()
	for i := 0; ; i++ {
		phrase, err := bip39.NewMnemonic(fmt.Appendf(nil, "%-32d", i))
		check(t, err)
		words := strings.Fields(phrase)
		first, second = strings.Join(words[:12], " "), strings.Join(words[12:], " ")
		if _, err := hvym.ParseKey(first); err == nil {
			return first, second
		}
	}
}

func TestPromptReadsAWholePaste(t *testing.T) {
	t.Parallel()
	first, second := misleadingPhrase(t)
	key, err := hvym.ParseKey(first + " " + second)
	check(t, err)
	for name, parts := range map[string][]string{
		"plain":     {first + "\r" + second + "\r"},
		"CRLF":      {first + "\r\n\r\n" + second + "\r\n"},
		"bracketed": {"\x1b[200~" + first + "\r" + second + "\x1b[201~\r"},
		"slow":      {first + "\r", second + "\r"},
		"edited":    {"wrong\x15" + first + "x\x7f\t" + second + " more\x17\r"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := newUser(t).atTerminal(t, "key", "import", "pasted")
			for i, part := range parts {
				p.answer(t, []string{"(hidden)", "if there is more"}[i], part)
			}
			p.wantExit(t, 0)
			p.shown.await(t, key.Address().String())
			p.wantNothingLeft(t, second)
		})
	}
}

func TestPasswordPromptRefusesSeveralLines(t *testing.T) {
	t.Parallel()
	p := newUser(t).atTerminal(t, "tunnel", "up", "--port", "9", "--basic-auth", "demo")
	p.answer(t, "Password", "line one\rline two\r")
	p.wantExit(t, 1)
	p.shown.await(t, "several lines")
	p.wantNothingLeft(t, "line two")
}

func TestPassphrasePrompts(t *testing.T) {
	t.Parallel()
	me := newUser(t)
	p := me.atTerminal(t, "key", "new", "--passphrase")
	p.answer(t, "New passphrase", "open sesame\r")
	p.answer(t, "again", "open sesame\r")
	p.wantExit(t, 0)
	p.wantNothingLeft(t, "sesame")
	address := me.run(t, "key", "address")

	p = me.withStdin("a message").atTerminal(t, "encrypt", "--to", address)
	p.answer(t, "Passphrase for", "open sesame\r")
	p.wantExit(t, 0)

	p = me.atTerminal(t, "tunnel", "up", "--port", "9")
	p.answer(t, "Passphrase for", "open sesame\r")
	p.shown.await(t, strings.ToLower(address))

	p = me.atTerminal(t, "key", "export", "default")
	p.answer(t, "Passphrase for", "open\x03 sesame\r")
	p.wantExit(t, 1)
	p.wantNothingLeft(t, "sesame")
}

func TestRelayMakesAndUnlocksAProtectedKey(t *testing.T) {
	t.Parallel()
	operator := newUser(t)
	relay := operator.serve(t, 0, "--passphrase-file", operator.saveInHome(t, "passphrase", "open sesame\r\n"))
	if listed := operator.run(t, "key", "list"); !strings.Contains(listed, relay.address+"  protected") {
		t.Errorf("the relay is %s, and the keys are:\n%s", relay.address, listed)
	}
}
