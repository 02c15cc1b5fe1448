package embedding

import (
	"cmp"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	_ "heavymeta.art/hvym/internal/cli" // so that a change to the binary discards this test's cached result
	"heavymeta.art/hvym/internal/testing/testneed"
)

const project = "../../../python"

func TestAnInstalledWheelPassesThePythonTests(t *testing.T) {
	prepared := preparedPython(t)
	source, err := filepath.Abs(project)
	check(t, err)
	// The go command reruns a test only for the files that the test itself has looked at.
	check(t, filepath.WalkDir(source, func(path string, _ fs.DirEntry, _ error) error {
		_, err := os.Stat(path)
		return err
	}))

	dir := t.TempDir()
	run := func(program string, args ...string) string {
		t.Helper()
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Dir, cmd.Stderr = dir, t.Output()
		cmd.Env = append(os.Environ(), "HVYM_WHEEL_VERSION=1.2.3", "PYTHONPATH=", "PYTHONDONTWRITEBYTECODE=1", "PIP_DISABLE_PIP_VERSION_CHECK=1")
		out, err := cmd.Output()
		if err != nil {
			t.Fatalf("%s: %v\n%s", cmd, err, out)
		}
		return strings.TrimSpace(string(out))
	}

	run(prepared, "-m", "pip", "wheel", "--no-index", "--no-build-isolation", "--wheel-dir=wheels", source)
	wheels, _ := filepath.Glob(filepath.Join(dir, "wheels", "hvym_tunnel-1.2.3-py3-none-*linux*.whl"))
	if len(wheels) != 1 {
		t.Fatalf("want one wheel for Linux, got %q", wheels)
	}
	run(prepared, "-m", "venv", "--without-pip", "venv")
	clean := filepath.Join(dir, "venv", "bin", "python")
	run(prepared, "-m", "pip", "--python", clean, "install", "--no-index", wheels[0])

	// The package must work alone. Only then does the environment get to see pytest and uvicorn.
	const alone = "import hvym_tunnel.aio\nwith hvym_tunnel.forward(dir='wheels', home='home') as t: print(t.url)"
	if url := run(clean, "-c", alone); !strings.HasPrefix(url, "http://") {
		t.Fatalf("the package alone printed %q", url)
	}
	const sitePackages = "import sysconfig; print(sysconfig.get_path('purelib'))"
	check(t, os.WriteFile(filepath.Join(run(clean, "-c", sitePackages), "test-tools.pth"), []byte(run(prepared, "-c", sitePackages)), 0o600))

	check(t, os.CopyFS(filepath.Join(dir, "tests"), os.DirFS(filepath.Join(source, "tests"))))
	t.Log(run(clean, "-m", "pytest", "--quiet", "--tb=short", "--basetemp=tmp", "-W", "error::pytest.PytestUnhandledThreadExceptionWarning", "tests"))
}

// preparedPython returns an interpreter that can build the wheel and has the tests' tools.
func preparedPython(t *testing.T) string {
	t.Helper()
	const howToGet = "in a venv, pip install -r python/tests/requirements.txt, and set HVYM_TEST_PYTHON to its interpreter"
	python := testneed.Program(t, cmp.Or(os.Getenv("HVYM_TEST_PYTHON"), "python3"), howToGet)
	const probe = "import importlib.util as u; assert all(map(u.find_spec, 'pip hatchling pytest uvicorn websockets stellar_sdk'.split()))"
	if exec.CommandContext(t.Context(), python, "-c", probe).Run() != nil {
		testneed.Missing(t, "Python with hatchling, pytest, uvicorn, websockets and stellar-sdk", howToGet)
	}
	python, err := filepath.Abs(python)
	check(t, err)
	return python
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
