package command

import (
	"bufio"
	"io"
	"strings"
	"testing"
	"time"
)

func TestProgressWipesItsLine(t *testing.T) {
	screen, terminal := io.Pipe()
	done := showProgress(terminal, "Signing", 0)
	shown := bufio.NewReader(screen)
	if line, err := shown.ReadString('s'); err != nil || !strings.HasPrefix(line, "\rSigning... ") {
		t.Fatalf("got %q (%v)", line, err)
	}
	go func() {
		done()
		done()
		_ = terminal.Close()
	}()
	if rest, _ := io.ReadAll(shown); !strings.HasSuffix(string(rest), "\r"+strings.Repeat(" ", len("Signing... 0.0s"))+"\r") {
		t.Errorf("got %q", rest)
	}
}

func TestQuickWorkShowsNoProgress(t *testing.T) {
	var terminal strings.Builder
	if showProgress(&terminal, "Signing", time.Hour)(); terminal.Len() > 0 {
		t.Errorf("got %q", &terminal)
	}
}
