package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/identity"
)

func folderWith(t *testing.T, files map[string]string) string {
	dir := t.TempDir()
	for name, content := range files {
		check(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	return dir
}

func TestFolderIsShared(t *testing.T) {
	t.Parallel()
	large := strings.Repeat("0123456789", 400_000)
	up := newUser(t).up(t, "--qr", "--dir", folderWith(t, map[string]string{"large.txt": large, ".env": "secret"}))
	site := up.online(t, defaultService)
	up.stderr.await(t, "█▀▀▀▀▀█")

	v := newVisitor(t)
	v.get(t, site+"/large.txt").want(t, http.StatusOK, large)
	v.get(t, site+"/large.txt", "Range", "bytes=12-14").want(t, http.StatusPartialContent, "234")
	v.get(t, site+"/%2eenv").wantStatus(t, http.StatusNotFound)
	v.fetch(t, request(t, http.MethodPut, site+"/large.txt", strings.NewReader("new"))).wantStatus(t, http.StatusMethodNotAllowed)
	check(t, v.download(t, site+"/large.txt").Close())
	wantText(t, v.get(t, site+"/").body, "large.txt", "3.8 MiB")
}

func TestFolderBehindAPassword(t *testing.T) {
	t.Parallel()
	u := newUser(t).withEnv("HVYM_BASIC_AUTH_PASSWORD=open sesame")
	site := u.up(t, "--dir", folderWith(t, map[string]string{"a.txt": "hello"}), "--basic-auth", "demo").online(t, defaultService)
	v := newVisitor(t)
	for _, path := range []string{"/", "/a.txt", "/missing"} {
		v.get(t, site+path).wantStatus(t, http.StatusUnauthorized)
	}
	req := request(t, http.MethodGet, site+"/a.txt", nil)
	req.SetBasicAuth("demo", "open sesame")
	v.fetch(t, req).want(t, http.StatusOK, "hello")
}

func TestFolderIsNamedAndNotProbed(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	up := newUser(t).start(t, "tunnel", "up", "--dir", dir)
	up.awaitOutput(t, "→ the folder "+dir)
	up.signal(t, os.Interrupt)
	up.wantExit(t, 0)
	if strings.Contains(up.output(), "warning") {
		t.Error(up.output())
	}
}

func TestFolderWithSecretsIsRefused(t *testing.T) {
	t.Parallel()
	u, dir := newUser(t), folderWith(t, map[string]string{"my.key": identity.GenerateKey().Secret()})
	for want, args := range map[string][]string{
		"holds your keys":        {"--dir", filepath.Dir(u.home)},
		"could fetch the secret": {"--dir", dir, "--key", filepath.Join(dir, "my.key")},
	} {
		up := u.up(t, args...)
		up.wantExit(t, 1)
		wantText(t, up.output(), want)
	}
}

func TestFolderWithAnotherEntrysPasswordIsRefused(t *testing.T) {
	t.Parallel()
	dir := folderWith(t, map[string]string{"password": "open sesame"})
	site := fmt.Sprintf("[[tunnels]]\nname = 'site'\ndir = '%s'\n", dir)
	app := fmt.Sprintf("[[tunnels]]\nname = 'app'\ntarget = 1\nbasic-auth = 'demo'\nbasic-auth-password-file = '%s'\n", filepath.Join(dir, "password"))
	for _, config := range []string{site + app, app + site} {
		u := user{home: folderWith(t, map[string]string{"config.toml": config})}
		u.fails(t, []string{"tunnel", "up"}, "could fetch the secret", "password", "move the secret out")
	}
}

func TestFolderWithAnyFileThatWasReadIsRefused(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("symbolic links need a privilege on Windows")
	}
	t.Parallel()
	operator, owner, u := newUser(t), newUser(t), newUser(t)
	r := operator.serve(t, 0)
	owner.newKey(t)
	u = u.withEnv("HVYM_RELAY=" + r.url)
	me := u.newKey(t)
	key, token := u.run(t, "key", "export", "default"), u.run(t, "token", "mint", "--aud", r.address)
	invite := operator.run(t, "invite", "create", "--key", "relay", "--relay", r.url)
	delegation := owner.run(t, "auth", "delegate", "--to", me, "--aud", r.address)

	// In how, FILE is the secret's path. A word with = is a variable, and - reads the file from stdin.
	for how, secret := range map[string]string{
		"--key FILE": key, "HVYM_KEY=FILE": key,
		"--token FILE": token, "--token -": token, "--token /dev/stdin": token,
		"--invite FILE": invite, "--invite -": invite,
		"--delegation FILE": delegation, "--delegation -": delegation,
		"--basic-auth demo --basic-auth-password-file FILE": "open sesame",
	} {
		for _, link := range []func(string, string) error{nil, os.Symlink, os.Link} {
			dir := folderWith(t, map[string]string{"inside": secret})
			path := filepath.Join(dir, "inside")
			if link != nil {
				outside := filepath.Join(t.TempDir(), "outside")
				check(t, link(path, outside))
				path = outside
			}
			cmd := u.command(t, "tunnel", "up", "--dir", dir)
			for word := range strings.FieldsSeq(how) {
				if filled := strings.Replace(word, "FILE", path, 1); strings.Contains(word, "=") {
					cmd.Env = append(cmd.Env, filled)
				} else {
					cmd.Args = append(cmd.Args, filled)
				}
			}
			stdin, err := os.Open(path)
			check(t, err)
			cmd.Stdin = stdin
			up := startProcess(t, cmd)
			up.wantExit(t, 1)
			wantText(t, up.output(), "could fetch the secret", "inside")
			check(t, stdin.Close())
		}
	}

	dir, stored := t.TempDir(), filepath.Join(u.home, "keys", "default.toml")
	check(t, errors.Join(os.Rename(stored, filepath.Join(dir, "key")), os.Symlink(filepath.Join(dir, "key"), stored)))
	u.fails(t, []string{"tunnel", "up", "--dir", dir}, "could fetch the secret")
	u.fails(t, []string{"tunnel", "up", "--dir", dir, "--key", "default"}, "could fetch the secret")
}

func TestFolderWithholdsASecretThatIsLinkedInLater(t *testing.T) {
	t.Parallel()
	u, dir := newUser(t), folderWith(t, map[string]string{"a.txt": "hello"})
	site := u.up(t, "--dir", dir).online(t, defaultService)
	check(t, os.Link(filepath.Join(u.home, "keys", "default.toml"), filepath.Join(dir, "linked")))
	get(t, site+"/linked").wantStatus(t, http.StatusNotFound)
	if list := get(t, site+"/").body; !strings.Contains(list, "a.txt") || strings.Contains(list, "linked") {
		t.Errorf("the list is %s", list)
	}
}

func TestAMissingFolderLeavesNoKeyBehind(t *testing.T) {
	t.Parallel()
	home := filepath.Join(t.TempDir(), "home")
	cmd := newUser(t).command(t, "tunnel", "up", "--dir", filepath.Join(t.TempDir(), "missing"))
	cmd.Env = append(cmd.Env, "HVYM_HOME="+home)
	up := startProcess(t, cmd)
	up.wantExit(t, 1)
	wantText(t, up.output(), "cannot serve the folder")
	if _, err := os.Stat(filepath.Join(home, "keys")); err == nil {
		t.Error("a key was made")
	}
}

func TestHostHeaderIsAcceptedBesideAFolderAndATCPService(t *testing.T) {
	t.Parallel()
	up := newUser(t).up(t, "--dir", folderWith(t, map[string]string{"a.txt": "hello"}), "--expose", "db=tcp://localhost:1", "--host-header", "rewrite")
	get(t, up.online(t, defaultService)+"/a.txt").wantStatus(t, http.StatusOK)
	wantText(t, up.output(), "--host-header changes nothing")
}
