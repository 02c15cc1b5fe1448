package main

import (
	"crypto/ecdh"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"os/exec"
	"os/user"
	"path/filepath"
)

// startFrp starts a tunnel of a kind ("http" or "tcp") whose link uses a transport ("tcp" or "quic").
func startFrp(s *site, kind, transport string) error {
	ports, proxy := "", "remotePort = "+portOf(s.address)
	if kind == "http" {
		ports, proxy = "vhostHTTPPort = "+portOf(s.address), fmt.Sprintf("customDomains = [%q]", s.host)
	}
	if transport == "quic" {
		ports += "\nquicBindPort = " + s.relayPort
	}
	config, err := s.write("frps.toml", "bindAddr = %q\nbindPort = %s\nlog.level = \"error\"\n%s\n", s.relayHost(), s.relayPort, ports)
	if err != nil {
		return err
	}
	relay, err := s.runRelay("frps", "-c", config)
	if err != nil {
		return err
	}
	config, err = s.write("frpc.toml", "serverAddr = %q\nserverPort = %s\ntransport.protocol = %q\nlog.level = \"error\"\n"+
		"[[proxies]]\nname = \"bench\"\ntype = %q\nlocalPort = %s\n%s\n", hostOf(relay), portOf(relay), transport, kind, portOf(s.origin.address), proxy)
	if err == nil {
		_, err = s.run("frpc", "-c", config)
	}
	return err
}

func startChisel(s *site) error {
	relay, err := s.runRelay("chisel", "server", "--reverse", "--host", s.relayHost(), "--port", s.relayPort)
	if err == nil {
		_, err = s.run("chisel", "client", "http://"+relay, "R:"+s.address+":"+s.origin.address)
	}
	return err
}

func startSSH(s *site) error {
	key := filepath.Join(s.dir, "ssh-key") // of both host and user
	if err := s.command("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key).Run(); err != nil {
		return err
	}
	config, err := s.write("sshd_config", "ListenAddress %s\nHostKey %s\nAuthorizedKeysFile %[2]s.pub\n"+
		"StrictModes no\nPidFile none\nPasswordAuthentication no\n", s.relayAddress(), key)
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
			"-R", s.address+":"+s.origin.address, me.Username+"@"+hostOf(relay))
	}
	return err
}

func startRathole(s *site) error {
	// The default pattern, but for its cipher: ChaCha20 is the slower one on a processor with AES.
	const config = `[%[1]s]
%[2]s = %[3]q
default_token = "bench"
[%[1]s.transport]
type = "noise"
[%[1]s.transport.noise]
pattern = "Noise_NK_25519_AESGCM_BLAKE2s"
%[4]s = %[5]q
[%[1]s.services.bench]
%[6]s = %[7]q
`
	key, err := ecdh.X25519().GenerateKey(rand.Reader)
	if err != nil {
		return err
	}
	encode := base64.StdEncoding.EncodeToString
	file, err := s.write("server.toml", config,
		"server", "bind_addr", s.relayAddress(), "local_private_key", encode(key.Bytes()), "bind_addr", s.address)
	if err != nil {
		return err
	}
	relay, err := s.runRelay("rathole", "--server", file)
	if err != nil {
		return err
	}
	file, err = s.write("client.toml", config,
		"client", "remote_addr", relay, "remote_public_key", encode(key.PublicKey().Bytes()), "local_addr", s.origin.address)
	if err == nil {
		_, err = s.run("rathole", "--client", file)
	}
	return err
}
