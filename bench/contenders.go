package main

import (
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"

	"heavymeta.art/hvym/internal/testing/netsim"
)

// The contenders that targets name.
const (
	direct   = "no tunnel"
	hvymHTTP = "hvym, HTTP"
	hvymTCP  = "hvym, TCP"
	frpHTTP  = "frp, HTTP"

	hvymInspected = "hvym, HTTP, inspected" // runs only rps
)

// A contender is one way to reach the origin. Each has its default settings,
// under which it encrypts its link.
type contender struct {
	name  string
	needs []string // programs on PATH
	start func(*site) error
}

var contenders = []contender{
	{direct, nil, startDirect},
	{hvymHTTP, nil, func(s *site) error { return startHvym(s, "http") }},
	{hvymInspected, nil, func(s *site) error { return startHvym(s, "http", "--inspect", "0") }},
	{hvymTCP, nil, func(s *site) error { return startHvym(s, "tcp") }},
	{frpHTTP, []string{"frps", "frpc"}, func(s *site) error { return startFrp(s, "http") }},
	{"frp, TCP", []string{"frps", "frpc"}, func(s *site) error { return startFrp(s, "tcp") }},
	{"chisel", []string{"chisel"}, startChisel},
	{"ssh -R", []string{"sshd", "ssh", "ssh-keygen"}, startSSH},
}

func (c contender) isPeer() bool { return len(c.needs) > 0 }

// A site is a running contender.
type site struct {
	*lab
	origin *origin
	path   netsim.Options // between client and relay

	relayPort     string
	address, host string // where visitors connect, and what they ask for
	processes     []*process
	network       *netsim.Forwarder
}

// open starts a contender and waits until the origin answers through it.
func (l *lab) open(c contender, o *origin, path netsim.Options) (*site, error) {
	relayPort, err := freePort()
	if err != nil {
		return nil, err
	}
	publicPort, err := freePort()
	if err != nil {
		return nil, err
	}
	s := &site{lab: l, origin: o, path: path, relayPort: relayPort, address: loopback(publicPort), host: "bench.localhost"}
	if err = c.start(s); err == nil {
		err = retry(startLimit, s.probe)
	}
	if err != nil {
		for _, p := range s.processes {
			progress("%.2000s", p.output())
		}
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *site) close() {
	for _, p := range slices.Backward(s.processes) {
		p.kill()
	}
	if s.network != nil {
		_ = s.network.Close()
	}
}

func (s *site) run(name string, args ...string) (*process, error) {
	p, err := s.start(name, args...)
	if err == nil {
		s.processes = append(s.processes, p)
	}
	return p, err
}

// across returns where to dial address from the other side of the site's path.
func (s *site) across(address string) (_ string, err error) {
	if s.path == (netsim.Options{}) {
		return address, nil
	}
	if s.network, err = netsim.Listen(address, s.path); err != nil {
		return "", err
	}
	return s.network.Addr(), nil
}

// runRelay starts a relay, and returns the address that its client dials.
func (s *site) runRelay(name string, args ...string) (string, error) {
	if _, err := s.run(name, args...); err != nil {
		return "", err
	}
	if err := awaitListener(loopback(s.relayPort)); err != nil {
		return "", err
	}
	return s.across(loopback(s.relayPort))
}

func (s *site) write(name, format string, args ...any) (string, error) {
	path := filepath.Join(s.dir, name)
	return path, os.WriteFile(path, fmt.Appendf(nil, format, args...), 0o600)
}

func startDirect(s *site) (err error) {
	s.address, err = s.across(s.origin.address)
	return err
}

func startHvym(s *site, scheme string, flags ...string) error {
	relay, err := s.runRelay(s.hvym, "serve", "--listen", loopback(s.relayPort), "--tcp-ports", portOf(s.address))
	if err != nil {
		return err
	}
	return s.runHvymClient(relay, scheme, flags...)
}

func (s *site) runHvymClient(relay, scheme string, flags ...string) error {
	args := []string{"tunnel", "up", "--json", "--relay", "ws://" + relay, "--port", scheme + "://" + s.origin.address}
	client, err := s.run(s.hvym, append(args, flags...)...)
	if err != nil {
		return err
	}
	online, err := client.await("online")
	if err != nil {
		return err
	}
	public, err := url.Parse(online.URL)
	if err == nil {
		s.address, s.host = loopback(public.Port()), public.Host
	}
	return err
}

func startFrp(s *site, kind string) error {
	vhost, proxy := "", "remotePort = "+portOf(s.address)
	if kind == "http" {
		vhost, proxy = "vhostHTTPPort = "+portOf(s.address), fmt.Sprintf("customDomains = [%q]", s.host)
	}
	config, err := s.write("frps.toml", "bindAddr = \"127.0.0.1\"\nbindPort = %s\nlog.level = \"error\"\n%s\n", s.relayPort, vhost)
	if err != nil {
		return err
	}
	relay, err := s.runRelay("frps", "-c", config)
	if err != nil {
		return err
	}
	config, err = s.write("frpc.toml", "serverAddr = \"127.0.0.1\"\nserverPort = %s\nlog.level = \"error\"\n"+
		"[[proxies]]\nname = \"bench\"\ntype = %q\nlocalPort = %s\n%s\n", portOf(relay), kind, portOf(s.origin.address), proxy)
	if err == nil {
		_, err = s.run("frpc", "-c", config)
	}
	return err
}

func startChisel(s *site) error {
	relay, err := s.runRelay("chisel", "server", "--reverse", "--host", "127.0.0.1", "--port", s.relayPort)
	if err == nil {
		_, err = s.run("chisel", "client", "http://"+relay, "R:"+s.address+":"+s.origin.address)
	}
	return err
}

func startSSH(s *site) error {
	key := filepath.Join(s.dir, "ssh-key") // of both host and user
	if _, err := os.Stat(key); err != nil {
		if err := s.command("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key).Run(); err != nil {
			return err
		}
	}
	config, err := s.write("sshd_config", "ListenAddress %s\nHostKey %s\nAuthorizedKeysFile %[2]s.pub\n"+
		"StrictModes no\nPidFile none\nPasswordAuthentication no\n", loopback(s.relayPort), key)
	if err != nil {
		return err
	}
	sshd, _ := exec.LookPath("sshd") // it insists on an absolute path
	relay, err := s.runRelay(sshd, "-D", "-e", "-f", config)
	if err != nil {
		return err
	}
	me, err := user.Current()
	if err == nil {
		// OpenSSH's default cipher is its slower one on a processor with AES.
		_, err = s.run("ssh", "-F", "none", "-N", "-i", key, "-p", portOf(relay), "-c", "aes128-gcm@openssh.com",
			"-o", "StrictHostKeyChecking=no", "-o", "UserKnownHostsFile=/dev/null", "-o", "BatchMode=yes",
			"-R", s.address+":"+s.origin.address, me.Username+"@127.0.0.1")
	}
	return err
}
