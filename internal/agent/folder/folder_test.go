//go:build unix

package folder

import (
	"bufio"
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func sample(t *testing.T) *Folder {
	base := t.TempDir()
	t.Chdir(base)
	for name, content := range map[string]string{
		"outside": "secret", "www/.env": "secret", "www/.git/config": "secret", "www/sub/.key": "secret", "www/a.txt": "0123456789",
		"www/site/index.html": "home", `www/<b>"x:#?.txt`: "odd",
	} {
		check(t, os.MkdirAll(filepath.Dir(name), 0o700))
		check(t, os.WriteFile(name, []byte(content), 0o600))
	}
	for name, to := range map[string]string{
		"out": "../outside", "abs": filepath.Join(base, "outside"), "env": ".env", "git": ".git", "chain": "env", "loop": "loop",
		"parent": "..", "sub/index.html": "../.env", "sub/up": "../a.txt", "alias": "site",
	} {
		check(t, os.Symlink(to, "www/"+name))
	}
	check(t, syscall.Mkfifo("www/fifo", 0o600))
	f, err := Open("www", filepath.Join(base, "home"))
	check(t, err)
	t.Cleanup(func() { _ = f.Close() })
	return f
}

type head struct {
	StatusCode int
	Header     http.Header
}

func ask(t *testing.T, f *Folder, line string, headers ...string) (head, string) {
	t.Helper()
	text := strings.Join(append([]string{line + " HTTP/1.1", "Host: localhost"}, headers...), "\r\n")
	req, err := http.ReadRequest(bufio.NewReader(strings.NewReader(text + "\r\n\r\n")))
	check(t, err)
	resp, err := f.RoundTrip(req.WithContext(t.Context()))
	check(t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	check(t, err)
	return head{resp.StatusCode, resp.Header}, string(body)
}

func TestFiles(t *testing.T) {
	f := sample(t)
	first, _ := ask(t, f, "GET /a.txt")
	for _, c := range []struct {
		line, header string
		status       int
		body         string
	}{
		{"GET /a.txt", "", 200, "0123456789"},
		{"HEAD /a.txt", "", 200, ""},
		{"GET /a.txt", "Range: bytes=2-4", 206, "234"},
		{"GET /a.txt", "If-None-Match: " + first.Header.Get("Etag"), 304, ""},
		{"GET /a.txt", "If-Modified-Since: " + first.Header.Get("Last-Modified"), 304, ""},
		{"GET /site/", "", 200, "home"},
		{"GET /alias/", "", 200, "home"},
		{"GET /sub/up", "", 200, "0123456789"},
		{"GET /%3Cb%3E%22x:%23%3F.txt", "", 200, "odd"},
	} {
		if resp, body := ask(t, f, c.line, c.header); resp.StatusCode != c.status || body != c.body {
			t.Errorf("%s, %s: %d %q", c.line, c.header, resp.StatusCode, body)
		}
	}
	if resp, _ := ask(t, f, "GET //site?q=1"); resp.Header.Get("Location") != "./site/?q=1" {
		t.Errorf("the redirect is %v", resp.Header)
	}
	if resp, _ := ask(t, f, "DELETE /a.txt"); resp.StatusCode != http.StatusMethodNotAllowed || resp.Header.Get("Allow") != "GET, HEAD" {
		t.Errorf("DELETE gave %d", resp.StatusCode)
	}
}

func TestWhatIsHiddenLooksMissing(t *testing.T) {
	f := sample(t)
	_, missing := ask(t, f, "GET /missing")
	for _, path := range strings.Fields(`.env %2eenv sub%2f.key .git/config ../outside %2e%2e/outside sub/../a.txt out abs env
		git/ git/config chain loop parent/outside sub/index.html fifo fifo/x a.txt/ a.txt%00`) {
		if resp, body := ask(t, f, "GET /"+path); resp.StatusCode != http.StatusNotFound || body != missing {
			t.Errorf("%s: %d %q", path, resp.StatusCode, body)
		}
	}
}

func TestListing(t *testing.T) {
	f := sample(t)
	_, body := ask(t, f, "GET /")
	var links []string
	for _, rest := range strings.Split(body, `href="`)[1:] {
		links = append(links, rest[:strings.IndexByte(rest, '"')])
	}
	if got := strings.Join(links, " "); got != "./alias/ ./site/ ./sub/ ./%3Cb%3E%22x:%23%3F.txt ./a.txt" || strings.Contains(body, "<b>") {
		t.Errorf("the links are %s in %s", got, body)
	}
	check(t, os.Mkdir("www/many", 0o700))
	for i := 1; i <= 5001; i++ {
		if check(t, os.Link("www/a.txt", "www/many/"+strconv.Itoa(i))); i < 5000 {
			continue
		}
		if _, body := ask(t, f, "GET /many/"); strings.Count(body, `href="./`) != 5000 || strings.Contains(body, "cut short") != (i > 5000) {
			t.Errorf("%d entries gave a list that ends %s", i, body[len(body)-300:])
		}
	}
}

func TestOpenRefuses(t *testing.T) {
	www := sample(t).path
	for _, c := range [][2]string{{"", "site"}, {"", "not/yet"}, {"site", ""}, {"site", "alias/new"}, {"alias", "site"}} {
		if _, err := Open(filepath.Join(www, c[0]), filepath.Join(www, c[1])); !errors.Is(err, ErrOverlapsHome) {
			t.Errorf("%q: %v", c, err)
		}
	}
	for _, name := range []string{"missing", "a.txt", "fifo"} {
		if _, err := Open(filepath.Join(www, name), t.TempDir()); err == nil {
			t.Errorf("%s was opened", name)
		}
	}
}

func secretAt(t *testing.T, path string) Secret {
	t.Helper()
	info, err := os.Stat(path)
	check(t, err)
	return Secret{path, info}
}

func TestAFolderWithASecretIsRefused(t *testing.T) {
	f := sample(t)
	for name, link := range map[string]string{"linked": "www/site/copy", "hidden": "www/.git/copy"} {
		check(t, errors.Join(os.WriteFile(name, nil, 0o600), os.Link(name, link)))
	}
	check(t, errors.Join(os.Symlink("www/a.txt", "into"), os.Symlink("www/site", "deep")))
	for path, exposed := range map[string]bool{
		"www/a.txt": true, "www/sub/up": true, "into": true, "linked": true, "deep/../a.txt": true,
		"www/.env": false, "www/env": false, "www/out": false, "outside": false, "hidden": false,
	} {
		secret := secretAt(t, path)
		for _, secret := range []Secret{secret, {Info: secret.Info}} {
			if err := f.Exclude([]Secret{secretAt(t, "outside"), secret}); errors.As(err, new(*ExposedError)) != exposed {
				t.Errorf("%s, known as %q: got %v", path, secret.Path, err)
			}
		}
	}
}

func TestASecretThatEntersLaterIsNotServed(t *testing.T) {
	f := sample(t)
	check(t, f.Exclude([]Secret{secretAt(t, "outside")}))
	want := func(name string, served bool) {
		t.Helper()
		if _, _, err := f.resolve(name); (err == nil) != served {
			t.Errorf("%s: got %v", name, err)
		}
	}
	check(t, errors.Join(os.Rename("outside", "www/moved"), os.Symlink("moved", "www/alias2")))
	want("moved", false)
	want("alias2", false)
	check(t, errors.Join(os.Link("www/moved", "outside"), os.WriteFile("outside", []byte("a new secret"), 0o600)))
	want("moved", false)
	// Many file systems give the next file the same inode.
	check(t, errors.Join(os.Remove("outside"), os.Remove("www/moved"), os.WriteFile("www/new", []byte("public text"), 0o600)))
	want("new", true)
}
