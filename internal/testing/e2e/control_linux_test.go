package e2e

import (
	"bufio"
	"os"
	"strings"
	"testing"
)

func TestControlStdinEndsWhenStdoutIsClosed(t *testing.T) {
	t.Parallel()
	cmd := newUser(t).command(t, "tunnel", "up", "--json", "--control-stdin", "--port", serveHTTP(t, say("web")))
	output, stdout, err := os.Pipe()
	check(t, err)
	cmd.Stdin, cmd.Stdout = nil, stdout
	stdin, err := cmd.StdinPipe()
	check(t, err)
	c := controlled{process: startProcess(t, cmd), stdin: stdin}
	check(t, stdout.Close())
	c.send(t, "start", "")
	for lines := bufio.NewScanner(output); !strings.Contains(lines.Text(), `"reply"`); {
		if !lines.Scan() {
			t.Fatal("there was no reply")
		}
	}
	check(t, output.Close())
	c.wait(t)
}
