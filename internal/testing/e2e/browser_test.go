package e2e

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/testing/testneed"
)

const (
	webPage = `<!doctype html><title>Files</title><p id="out">waiting</p><script src="app.js"></script>`
	script  = `document.getElementById("out").textContent = "the script " + "ran";`
)

// servePythonFiles runs `python3 -m http.server` and returns its port.
func servePythonFiles(t *testing.T) string {
	t.Helper()
	python := testneed.Program(t, "python3", "install Python 3")
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, "index.html"), []byte(webPage), 0o600))
	check(t, os.WriteFile(filepath.Join(dir, "app.js"), []byte(script), 0o600))
	port := fmt.Sprint(reservePorts(t, 1))
	startProcess(t, exec.Command(python, "-m", "http.server", "--bind", "127.0.0.1", "--directory", dir, port))
	newVisitor(t).awaitStatus(t, "http://127.0.0.1:"+port, http.StatusOK)
	return port
}

// wantFiles visits site with real programs, which resolve *.localhost themselves.
func wantFiles(t *testing.T, site string) {
	t.Helper()
	output := func(t *testing.T, program string, args ...string) string {
		t.Helper()
		cmd := exec.Command(program, args...)
		cmd.Env = cleanEnv()
		p := startProcess(t, cmd)
		receiveWithin(t, 3*patience, p.done, program)
		p.wantExit(t, 0)
		return p.stdout.String()
	}
	t.Run("curl", func(t *testing.T) {
		curl := testneed.Program(t, "curl", "install curl 7.85 or later")
		if got := output(t, curl, "-q", "-fsS", site, site+"/app.js"); got != webPage+script {
			t.Errorf("curl got %q", got)
		}
	})
	t.Run("chromium", func(t *testing.T) {
		chromium := testneed.Program(t, "chromium", "install Chromium, for example with `apt-get install chromium`")
		args := []string{
			"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
			"--disable-component-update", "--disable-sync", "--user-data-dir=" + t.TempDir(),
			"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE *.localhost",
		}
		if os.Geteuid() == 0 {
			args = append(args, "--no-sandbox") // Chromium does not start as root without it
		}
		if got := output(t, chromium, append(args, "--dump-dom", site)...); !strings.Contains(got, "the script ran") {
			t.Errorf("Chromium shows %.500q", got)
		}
	})
}

// Chromium takes both cores of a small machine, so these tests are not parallel.

func TestRealProgramsThroughTheEmbeddedRelay(t *testing.T) {
	wantFiles(t, newUser(t).up(t, "--port", servePythonFiles(t)).online(t, defaultService))
}

func TestRealProgramsThroughARelayThatIsKilled(t *testing.T) {
	operator, port := newUser(t), reservePorts(t, 1)
	r := operator.serve(t, port)
	up := newUser(t).up(t, "--port", servePythonFiles(t), "--relay", r.url)
	site := up.online(t, defaultService)
	t.Run("before", func(t *testing.T) { wantFiles(t, site) })

	r.kill(t)
	up.await(t, "offline")
	operator.serve(t, port)
	if again := up.online(t, defaultService); again != site {
		t.Fatalf("the URL changed from %s to %s", site, again)
	}
	t.Run("after", func(t *testing.T) { wantFiles(t, site) })
}
