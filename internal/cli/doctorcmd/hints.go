package doctorcmd

import (
	"heavymeta.art/hvym/internal/agent/doctor"
	"heavymeta.art/hvym/internal/cli/command"
)

// hints gives the user's next step for each problem.
var hints = map[doctor.Problem]string{
	doctor.NoTarget:              "give --port to check one",
	doctor.TargetUnreachable:     "correct --port",
	doctor.TargetNotListening:    "start the service, or correct --port",
	doctor.RelayURLUnknown:       "give its URL with --relay",
	doctor.RelayUnusable:         "check --relay, or ask the relay's operator",
	doctor.KeyNeeded:             "get a key with `hvym key new`, and ask the relay's operator to admit it",
	doctor.ClockWrong:            "set the clock, or turn on network time",
	doctor.ProxyUnusable:         "check HTTPS_PROXY, HTTP_PROXY and ALL_PROXY, or list the relay in NO_PROXY",
	doctor.DNSBehindProxy:        "name a DNS server that knows public names with --resolver",
	doctor.NoWildcardRecord:      "ask the relay's operator to add it, as an A, AAAA or CNAME record",
	doctor.DNSServerUnusable:     "check this machine's DNS server, or name another with --resolver",
	doctor.CertificateInvalid:    "check this machine's clock, or ask the relay's operator to renew the certificate",
	doctor.CertificateExpiring:   "ask the relay's operator to renew it",
	doctor.NoWildcardCertificate: "unless the relay gets a certificate for each tunnel, its operator needs a wildcard one",
	doctor.KeyUnreadable:         "repair the key's file, or choose another key with --key",
	doctor.ConfigInvalid:         "correct the file",
	doctor.BBRNotLoaded:          command.LoadBBRHint,
	doctor.BBRNotAllowed:         command.AllowBBRHint,
}
