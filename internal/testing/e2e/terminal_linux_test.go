package e2e

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/sys/unix"

	"heavymeta.art/hvym/internal/testing/testneed"
)

const columns = 80

// openTerminal returns a terminal, and what has been written to it.
func openTerminal(t *testing.T) (*os.File, *transcript) {
	t.Helper()
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		testneed.Missing(t, "a pseudo-terminal", "mount /dev/pts")
	}
	screen := os.NewFile(uintptr(fd), "ptmx")
	check(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	check(t, unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: columns}))
	number, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	check(t, err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	check(t, err)
	t.Cleanup(func() { _, _ = terminal.Close(), screen.Close() })
	shown := new(transcript)
	go func() { _, _ = io.Copy(shown, screen) }()
	return terminal, shown
}

func TestTerminalShowsURLWarningAndRequests(t *testing.T) {
	t.Parallel()
	me, port := newUser(t).withEnv("TERM=xterm-256color"), reservePorts(t, 1)
	me.newKey(t)
	terminal, shown := openTerminal(t)
	cmd := me.command(t, "tunnel", "up", "--port", fmt.Sprint(port))
	cmd.Stdin, cmd.Stdout, cmd.Stderr = terminal, terminal, terminal
	startProcess(t, cmd)
	shown.await(t, "listening")
	shown.await(t, ".localhost:")
	site := regexp.MustCompile(`http://g[a-z2-7]{55}\.localhost:\d+`).FindString(shown.String())

	serveOn(t, listen(t, loopback(port)), say("hello"))
	for _, path := range []string{"/" + strings.Repeat("long", 100), "/%1b[2J", "/the-last"} {
		get(t, site+path).want(t, http.StatusOK, "hello")
	}
	shown.await(t, "/the-last")

	text := regexp.MustCompile(`\x1b\[[0-9;]*m|\r`).ReplaceAllString(shown.String(), "")
	wantEscaped(t, "the terminal", text)
	if first, _, _ := strings.Cut(strings.TrimSpace(text), "\n"); !strings.Contains(first, site) {
		t.Errorf("the URL is not first:\n%s", text)
	}
	for line := range strings.SplitSeq(text, "\n") {
		if utf8.RuneCountInString(line) > columns {
			t.Errorf("too wide: %q", line)
		}
	}
}
