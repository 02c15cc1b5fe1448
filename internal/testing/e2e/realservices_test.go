package e2e

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/testing/testneed"
)

// exposeOnADomain puts a target online with the built binary, on a host that is not localhost's.
func exposeOnADomain(t *testing.T, target any, flags ...string) (*process, string) {
	t.Helper()
	r := newUser(t).serve(t, reservePorts(t, 1), "--domain", domain, "--open")
	up := newUser(t).up(t, append([]string{"--relay", r.url, "--port", fmt.Sprint(target)}, flags...)...)
	return up, up.online(t, defaultService)
}

const nodeService = `
const server = require("http").createServer((req, res) => {
  if (req.url === "/early") res.writeHead(202).end();
  if (req.url === "/refuse") return res.writeHead(413, { Connection: "close" }).end("too big");
  let size = 0;
  req.on("data", (piece) => (size += piece.length));
  req.on("end", () => (req.url === "/early" ? console.log("got " + size) : res.end(String(size))));
});
server.keepAliveTimeout = 1;
server.listen(process.argv[1], "127.0.0.1");`

func TestRealProgramsNode(t *testing.T) {
	t.Parallel()
	port := reservePorts(t, 1)
	node := startProcess(t, exec.Command(testneed.Program(t, "node", "install Node.js"), "-e", nodeService, fmt.Sprint(port)))
	_, site := exposeOnADomain(t, port)
	v := newVisitor(t)
	v.awaitStatus(t, site, http.StatusOK)
	for range 50 {
		v.get(t, site).want(t, http.StatusOK, "0")
		v.fetch(t, request(t, http.MethodPost, site, strings.NewReader("hook"))).want(t, http.StatusOK, "4")
	}

	conn := dial(t, site)
	for _, size := range []int64{4, 20_000_000} {
		conn.ask(t, "POST /early HTTP/1.1", fmt.Sprint("Content-Length: ", size))
		conn.reply(t).want(t, http.StatusAccepted, "")
		_, err := io.Copy(conn, noise(size))
		check(t, err)
		node.awaitOutput(t, fmt.Sprintln("got", size))
	}
	conn.ask(t, "PUT /refuse HTTP/1.1", "Content-Length: 20000000")
	_, err := io.Copy(conn, noise(20_000_000))
	check(t, err)
	conn.reply(t).want(t, http.StatusRequestEntityTooLarge, "too big")
}

func TestRealProgramsNginx(t *testing.T) {
	t.Parallel()
	program, dir, port := testneed.Program(t, "nginx", "install nginx"), t.TempDir(), reservePorts(t, 2)
	check(t, os.Mkdir(filepath.Join(dir, "docs"), 0o700))
	writeNginxCertificate(t, filepath.Join(dir, "both.pem"))
	sites := fmt.Sprintf(`root .; ssl_certificate both.pem; ssl_certificate_key both.pem;
		server { listen %[1]s; }
		server { listen %[2]s ssl default_server; ssl_reject_handshake on; }
		server { listen %[2]s ssl; server_name shop.test; }`, loopback(port), loopback(port+1))
	check(t, os.WriteFile(filepath.Join(dir, "nginx.conf"), fmt.Appendf(nil, nginxLayout, sites), 0o600))
	startProcess(t, exec.Command(program, "-p", dir, "-c", "nginx.conf", "-e", "stderr"))

	for target, flags := range map[any][]string{
		port: nil, loopback(port): {"--host-header", "shop.test:80"}, "https://" + loopback(port+1): {"--host-header", "shop.test", "--insecure-target"},
	} {
		_, site := exposeOnADomain(t, target, flags...)
		if got := newVisitor(t).awaitStatus(t, site+"/docs", http.StatusMovedPermanently).header.Get("Location"); got != site+"/docs/" {
			t.Errorf("with %q, the redirect leads to %s", flags, got)
		}
	}
	up, site := exposeOnADomain(t, port+1)
	get(t, site).wantStatus(t, http.StatusBadRequest)
	up.awaitOutput(t, fmt.Sprint("https://localhost:", port+1))
}

func TestRealProgramsDjango(t *testing.T) {
	t.Parallel()
	const howToGet = "pip install django, and set HVYM_TEST_PYTHON if that interpreter is not python3"
	python, dir, port := testneed.Program(t, cmp.Or(os.Getenv("HVYM_TEST_PYTHON"), "python3"), howToGet), t.TempDir(), reservePorts(t, 1)
	if exec.Command(python, "-c", "import django").Run() != nil {
		testneed.Missing(t, "Django", howToGet)
	}
	command := func(line string) *exec.Cmd {
		cmd := exec.Command(python, strings.Fields(line)...)
		cmd.Dir, cmd.Env = dir, append(cleanEnv(), "DJANGO_SUPERUSER_PASSWORD=password")
		return cmd
	}
	for _, line := range []string{"-m django startproject shop .", "manage.py migrate", "manage.py createsuperuser --noinput --username admin --email a@shop.test"} {
		if out, err := command(line).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", line, err, out)
		}
	}
	startProcess(t, command("manage.py runserver --noreload "+loopback(port)))

	_, site := exposeOnADomain(t, port, "--rewrite-origin")
	v := newVisitor(t)
	v.Jar, _ = cookiejar.New(nil)
	token := regexp.MustCompile(`csrfmiddlewaretoken" value="(\w+)`).FindStringSubmatch(v.awaitStatus(t, site+"/admin/login/", http.StatusOK).body)
	logIn := func(origin string) reply {
		form := url.Values{"csrfmiddlewaretoken": token[1:], "username": {"admin"}, "password": {"password"}}
		return v.fetch(t, request(t, http.MethodPost, site+"/admin/login/", strings.NewReader(form.Encode()),
			"Content-Type", "application/x-www-form-urlencoded", "Origin", origin))
	}
	logIn("http://other.test").wantStatus(t, http.StatusForbidden)
	logIn(site).wantStatus(t, http.StatusFound)
	wantText(t, v.get(t, site+"/admin/").body, "Site administration")
}
