package main

import "net/url"

// The contenders that targets name.
const (
	hvymHTTP = "hvym, HTTP"
	hvymTCP  = "hvym, TCP"
	frpHTTP  = "frp, HTTP"
	frpQUIC  = "frp, TCP over QUIC"

	// withoutBBR ends the name of a row in which the system refuses BBR.
	withoutBBR = ", no BBR"
)

// A contender is one way to reach the origin. Each has its default settings,
// under which it encrypts its link.
type contender struct {
	name  string
	needs []string // programs on PATH
	start func(*site) error
	runs  func(workload) bool // nil means every workload

	binary    string // an hvym to run in place of the one under test
	refuseBBR bool
}

func (c contender) isPeer() bool { return len(c.needs) > 0 }

func (c contender) takesPartIn(w workload) bool { return c.runs == nil || c.runs(w) }

// contenders lists the rows of the table. If before names a second hvym binary, that gets rows too.
func contenders(before string) []contender {
	overHTTP := func(s *site) error { return startHvym(s, "http") }
	overTCP := func(s *site) error { return startHvym(s, "tcp") }
	onLossyLink := func(w workload) bool { return w.lossy }
	hvym := []contender{
		{name: hvymHTTP, start: overHTTP},
		{name: hvymTCP, start: overTCP},
		{name: hvymHTTP + withoutBBR, start: overHTTP, runs: onLossyLink, refuseBBR: true},
		{name: hvymTCP + withoutBBR, start: overTCP, runs: onLossyLink, refuseBBR: true},
		{
			name: hvymHTTP + ", inspected", start: func(s *site) error { return startHvym(s, "http", "--inspect", "0") },
			runs: func(w workload) bool { return w.name == "rps" },
		},
	}
	all := []contender{{name: "no tunnel", start: startDirect, runs: func(w workload) bool { return !w.lossy && !w.ofMemory }}}
	all = append(all, hvym...)
	if before != "" {
		for _, c := range hvym {
			c.name, c.binary = "before: "+c.name, before
			all = append(all, c)
		}
	}
	frp := []string{"frps", "frpc"}
	return append(all,
		contender{
			name: frpHTTP, needs: frp, start: func(s *site) error { return startFrp(s, "http", "tcp") },
			runs: func(w workload) bool { return !w.lossy }, // its link is that of the next row
		},
		contender{name: "frp, TCP", needs: frp, start: func(s *site) error { return startFrp(s, "tcp", "tcp") }},
		contender{name: frpQUIC, needs: frp, start: func(s *site) error { return startFrp(s, "tcp", "quic") }, runs: onLossyLink},
		contender{name: "chisel", needs: []string{"chisel"}, start: startChisel},
		contender{name: "rathole", needs: []string{"rathole"}, start: startRathole},
		contender{name: "ssh -R", needs: []string{"sshd", "ssh", "ssh-keygen"}, start: startSSH},
	)
}

func startDirect(s *site) (err error) {
	s.address, err = s.across(s.origin.address)
	return err
}

func startHvym(s *site, scheme string, flags ...string) error {
	args := []string{"serve", "--listen", s.relayAddress(), "--tcp-ports", portOf(s.address)}
	if s.lossy {
		args = append(args, "--open") // a relay that listens beyond loopback must be told whom to admit
	}
	relay, err := s.runRelay(s.hvym, args...)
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
