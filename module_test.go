package hvym_test

import (
	"bufio"
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

func TestThePackageLinksNoCommandLineOrDatabase(t *testing.T) {
	linked := string(must(exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output()))
	if !strings.Contains(linked, "gorilla/websocket") {
		t.Fatalf("go list printed:\n%s", linked)
	}
	for _, unwanted := range []string{"spf13", "charmbracelet", "bbolt", "redis", "prometheus", "certmagic", "tunnel/relay", "netx/cores", "os/signal"} {
		if strings.Contains(linked, unwanted) {
			t.Errorf("package hvym links %s", unwanted)
		}
	}
}

func TestAProgramInAnotherModuleServesAURL(t *testing.T) {
	dir := t.TempDir()
	// It takes our versions of the dependencies, so that the build needs no network.
	module := strings.Replace(string(must(os.ReadFile("go.mod"))), "module heavymeta.art/hvym", "module example.com/hello", 1) +
		"require heavymeta.art/hvym v0.0.0\nreplace heavymeta.art/hvym => " + strconv.Quote(must(os.Getwd())) + "\n"
	for name, content := range map[string][]byte{
		"main.go": must(os.ReadFile("examples/hello/main.go")),
		"go.sum":  must(os.ReadFile("go.sum")),
		"go.mod":  []byte(module),
	} {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	build := exec.CommandContext(t.Context(), "go", "build", "-o", "hello.exe")
	build.Dir = dir
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}

	config, _ := newConfig(t)
	var stderr bytes.Buffer
	hello := exec.Command(filepath.Join(dir, "hello.exe"), config.Relay)
	hello.Stderr = &stderr
	stdout := bufio.NewReader(must(hello.StdoutPipe()))
	if err := hello.Start(); err != nil {
		t.Fatal(err)
	}
	if site, err := stdout.ReadString('\n'); err != nil || !strings.Contains(visit(strings.TrimSpace(site)), `Hello, "127.0.0.1:`) {
		t.Errorf("it does not answer at %q: %v", site, err)
	}
	_ = hello.Process.Kill()
	more, _ := stdout.ReadString(0)
	if _ = hello.Wait(); more != "" || stderr.Len() > 0 {
		t.Errorf("the package printed %q and %q", more, &stderr)
	}
}
