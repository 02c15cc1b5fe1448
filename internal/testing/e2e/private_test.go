//go:build unix && !race

package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"heavymeta.art/hvym/internal/testing/netsim"
	"heavymeta.art/hvym/internal/testing/testneed"
)

// offerPrivately puts the target at address online as "db", for a new user, whom it returns with the route.
func offerPrivately(t *testing.T, address string, flags ...string) (up *process, friend user, route string) {
	t.Helper()
	friend = newUser(t)
	target := "db=tcp://" + strings.TrimPrefix(address, "tcp://")
	up = newUser(t).up(t, append([]string{"--expose", target, "--private", friend.newKey(t)}, flags...)...)
	online := up.await(t, "online")
	if route = online.Address + "/db"; online.URL != "" {
		t.Errorf("a private service has the URL %s", online.URL)
	}
	up.awaitOutput(t, "hvym tunnel dial "+route)
	return up, friend, route
}

func wantPrivateEcho(t *testing.T, u user, route, relay string) {
	t.Helper()
	text := strings.Repeat("to and fro\n", 100_000) + "end"
	if got := u.withStdin(text).run(t, "tunnel", "dial", route, "--relay", relay); got != text {
		t.Errorf("%d bytes came back, of %d", len(got), len(text))
	}
}

func wantDialRefused(t *testing.T, u user, route, relay, reason string) {
	t.Helper()
	p := u.start(t, "tunnel", "dial", route, "--relay", relay)
	p.wantExit(t, 1)
	if wantText(t, p.stderr.String(), reason); p.stdout.String() != "" {
		t.Errorf("stdout has %q", p.stdout.String())
	}
}

func TestPrivateServiceTakesOnlyListedKeys(t *testing.T) {
	t.Parallel()
	var reached atomic.Int32
	r, stranger := newUser(t).serve(t, 0, "--open", "--domain", domain), newUser(t)
	up, friend, route := offerPrivately(t, serveTCP(t, func(c *net.TCPConn) {
		reached.Add(1)
		echo(c)
	}), "--relay", r.url)

	address := stranger.newKey(t)
	wantDialRefused(t, stranger, route, r.url, "--private "+address)
	up.awaitOutput(t, address+" is not listed")
	wantDialRefused(t, friend, route+"2", r.url, "no private service")
	get(t, "http://"+strings.ToLower(route[:32])+"--db."+domain+":"+portOf(r.url)).wantStatus(t, http.StatusServiceUnavailable)
	if wantPrivateEcho(t, friend, route, r.url); reached.Load() != 1 {
		t.Errorf("the target had %d connections", reached.Load())
	}

	_, friend, route = offerPrivately(t, loopback(reservePorts(t, 1)), "--relay", r.url)
	wantDialRefused(t, friend, route, r.url, "not answering")
}

func TestPrivateDialOutlivesItsRelayOnlyWithListen(t *testing.T) {
	t.Parallel()
	operator, port := newUser(t), reservePorts(t, 1)
	r := operator.serve(t, port)
	up, friend, route := offerPrivately(t, serveTCP(t, echo), "--relay", r.url)
	local := friend.start(t, "tunnel", "dial", route, "--relay", r.url, "--listen", ":0", "--json").await(t, "ready").URL
	wantText(t, local, "tcp://127.0.0.1:")
	dial(t, local).wantEcho(t, "before")

	in, typed, err := os.Pipe()
	check(t, err)
	defer in.Close()
	defer typed.Close()
	cmd := friend.command(t, "tunnel", "dial", route, "--relay", r.url, "--resume-window", "200ms")
	cmd.Stdin = in
	piped := startProcess(t, cmd)
	send(t, typed, "a line")
	piped.awaitOutput(t, "a line")

	r.kill(t)
	piped.wantExit(t, 1)
	operator.serve(t, port)
	up.online(t, "db")
	dial(t, local).wantEcho(t, "after")
}

func TestPrivateUploadGoesOnAfterTheServiceHasEnded(t *testing.T) {
	t.Parallel()
	const size = 8 << 20
	r, got := newUser(t).serve(t, 0), make(chan string, 1)
	_, friend, route := offerPrivately(t, serveTCP(t, func(c *net.TCPConn) {
		_ = c.CloseWrite()
		got <- digest(c)
	}), "--relay", r.url)
	data, err := io.ReadAll(noise(size))
	check(t, err)
	friend.withStdin(string(data)).run(t, "tunnel", "dial", route, "--relay", r.url)
	if receive(t, got, "the upload") != digest(noise(size)) {
		t.Error("the upload was cut")
	}
}

func TestPrivateServiceAcrossAFleet(t *testing.T) {
	t.Parallel()
	f := startFleet(t)
	_, friend, route := offerPrivately(t, serveTCP(t, echo), "--relay", f.relays[0].url, "--region", "r1")
	for _, r := range f.relays {
		wantPrivateEcho(t, friend, route, r.url)
	}
	wantDialRefused(t, friend, route+"2", f.relays[2].url, "no private service")
}

func TestPrivateRefusesWhatCannotApply(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	address, relay := u.newKey(t), "ws://"+loopback(reservePorts(t, 1))
	for reason, flags := range map[string][]string{
		"tcp:// target":       {"--relay", relay, "--port", "1"},
		"the key itself":      {"--relay", relay, "--token", "-"},
		"--delegation":        {"--relay", relay, "--delegation", "-"},
		"no private services": {"--relay", relay, "--protocol", "tunnler"},
		"--qr":                {"--relay", relay, "--qr"},
		"needs a relay":       nil,
	} {
		p := u.start(t, append([]string{"tunnel", "up", "--expose", "db=tcp://127.0.0.1:1", "--private", address}, flags...)...)
		p.wantExit(t, 2)
		wantText(t, p.stderr.String(), "--private", reason)
	}
}

func TestSSHLogsInThroughAPrivateService(t *testing.T) {
	t.Parallel()
	address, login := startSSH(t)
	r := newUser(t).serve(t, 0)
	_, friend, route := offerPrivately(t, address, "--relay", r.url)
	cmd := login(binaryPath(t)+" tunnel dial "+route+" --relay "+r.url, "tr a-z A-Z")
	cmd.Env, cmd.Stdin = friend.command(t).Env, strings.NewReader("logged in")
	session := startProcess(t, cmd)
	session.wantExit(t, 0)
	wantText(t, session.stdout.String(), "LOGGED IN")
}

// startSSH starts a real sshd, and returns its address and what makes an ssh that logs in to it.
func startSSH(t *testing.T) (string, func(proxyCommand, remoteCommand string) *exec.Cmd) {
	t.Helper()
	sshd, err := exec.LookPath("sshd")
	if err != nil {
		sshd = testneed.Program(t, "/usr/sbin/sshd", "install openssh-server")
	}
	ssh, keygen := testneed.Program(t, "ssh", "install openssh-client"), testneed.Program(t, "ssh-keygen", "install openssh-client")
	if os.Geteuid() == 0 {
		check(t, os.MkdirAll("/run/sshd", 0o755)) // where sshd drops its privileges
	}
	key, address := filepath.Join(t.TempDir(), "key"), loopback(reservePorts(t, 1))
	check(t, exec.Command(keygen, "-q", "-t", "ed25519", "-N", "", "-f", key).Run())
	startProcess(t, exec.Command(sshd, "-D", "-e", "-f", os.DevNull, "-h", key, "-o", "ListenAddress="+address,
		"-o", "AuthorizedKeysFile="+key+".pub", "-o", "StrictModes=no", "-o", "PidFile=none", "-o", "PasswordAuthentication=no",
	)).awaitOutput(t, "Server listening")

	return address, func(proxyCommand, remoteCommand string) *exec.Cmd {
		return exec.Command(ssh, "-F", os.DevNull, "-i", key, "-o", "BatchMode=yes", "-o", "IdentityAgent=none", "-o", "StrictHostKeyChecking=no",
			"-o", "UserKnownHostsFile="+os.DevNull, "-o", "ProxyCommand="+proxyCommand, "home", remoteCommand)
	}
}

// Both clients lose their connections in silence, as when their networks change.
func TestAnSSHSessionOutlivesTheLinksOfBothEnds(t *testing.T) {
	t.Parallel()
	address, login := startSSH(t)
	port := reservePorts(t, 1)
	newUser(t).serve(t, port)
	network := startNetwork(t, loopback(port), netsim.Options{})
	via := "ws://" + network.Addr()
	_, friend, route := offerPrivately(t, address, "--relay", via)
	in, typed, err := os.Pipe()
	check(t, err)
	defer in.Close()
	cmd := login(binaryPath(t)+" tunnel dial "+route+" --relay "+via, "cat")
	cmd.Env, cmd.Stdin = friend.command(t).Env, in
	session := startProcess(t, cmd)

	for i, interrupt := range []func(){func() {}, network.Cut, network.Freeze} {
		interrupt()
		send(t, typed, fmt.Sprintln("line", i))
		session.awaitOutput(t, fmt.Sprint("line ", i))
	}
	check(t, typed.Close())
	if session.wantExit(t, 0); session.stdout.String() != "line 0\nline 1\nline 2\n" {
		t.Errorf("the session printed %q", session.stdout.String())
	}
}

func TestDialLeavesNoSuspendedLinkWhenSSHHangsUp(t *testing.T) {
	t.Parallel()
	if signal.Ignored(syscall.SIGHUP) {
		t.Skip("the command would inherit an ignored SIGHUP")
	}
	r, reached := newUser(t).serve(t, 0, "--resume-window", "1h"), make(chan struct{}, 1)
	ended := make(chan error, 1)
	_, friend, route := offerPrivately(t, serveTCP(t, func(conn *net.TCPConn) {
		if _, err := conn.Read(make([]byte, 1)); err == nil { // not the check at start-up
			reached <- struct{}{}
			_, err = io.Copy(io.Discard, conn)
			ended <- err
		}
	}), "--relay", r.url)
	cmd := friend.command(t, "tunnel", "dial", route, "--relay", r.url)
	cmd.Stdin = nil
	stdin, err := cmd.StdinPipe()
	check(t, err)
	dialer := startProcess(t, cmd)
	send(t, stdin, "x")
	receive(t, reached, "the connection")
	before := dialer.stderr.String()

	dialer.signal(t, syscall.SIGHUP)
	if receive(t, ended, "the service's connection to end") == nil {
		t.Error("the service read a clean end")
	}
	if dialer.wantExit(t, 1); dialer.stderr.String() != before {
		t.Errorf("it printed %q", dialer.stderr.String())
	}
}
