package servecmd

import (
	"errors"
	"net/mail"
	"net/url"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/server/certs"
	"heavymeta.art/hvym/internal/text/textin"
	"heavymeta.art/hvym/internal/tunnel"
)

const renewalInterval = time.Minute

func (h *httpsPart) addACMEFlags() {
	cmd, o := h.cmd, &h.acme
	cmd.Flags().BoolVar(&h.useACME, "acme", false, "serve HTTPS with certificates from an ACME CA; this accepts the CA's terms")
	command.ParsedFlag(cmd, &o.DNSHook, "acme-dns-hook", command.FileKind, "", "get a wildcard certificate; this program is run with present|cleanup NAME VALUE", command.ParsePath)
	command.ParsedFlag(cmd, &o.Email, "acme-email", "EMAIL", "", "where the CA may write to you", parseEmail)
	command.ParsedFlag(cmd, &o.Directory, "acme-directory", "URL", certs.DefaultDirectory, "the CA's ACME directory", parseACMEDirectory)
	command.ParsedFlag(cmd, &o.Roots, "acme-ca", command.FileKind, "", "trust only these PEM certificates for --acme-directory", command.ParseRoots)
	h.addEABFlags()
	command.ParsedFlag(cmd, &o.Budget.Total, "acme-budget", "N", "40", "new certificates for tunnels in any 7 days", parseACMEBudget)
	command.ParsedFlag(cmd, &o.Budget.PerOwner, "acme-budget-per-key", "N", "5", "new certificates for one key in any 7 days; unless set, it applies only with --open", parseACMEBudget)
}

func (h *httpsPart) checkACME() (err error) {
	switch {
	case !h.useACME && h.acme.DNSHook != "":
		return command.Usagef("--acme-dns-hook needs --acme")
	case !h.useACME && h.eab != eabFlags{}:
		return command.Usagef("--acme-eab-kid and --acme-eab-key-file need --acme")
	case !h.useACME:
		return nil
	case tunnel.IsLoopback(h.domain):
		return command.WithHint(command.Usagef("no CA issues certificates for %s", h.domain), "give --acme a --domain whose DNS records point here")
	case h.acme.DNSHook != "":
		if _, err := exec.LookPath(h.acme.DNSHook); err != nil {
			return command.WithHint(command.Usagef("--acme-dns-hook: %w", err), "give the path of an executable file, without arguments")
		}
	}
	h.acme.ExternalAccount, err = h.externalAccount()
	return err
}

func (h *httpsPart) startACME() *certs.ACME {
	o := h.acme
	o.Domain, o.Resolver, o.HTTPS, o.Permit, o.Store, o.Logger = h.domain, h.resolver, h.listener.Addr(), h.permit, h.store, h.log
	o.Hint = hintOnOrder
	if !h.policy.Open && !h.given("acme-budget-per-key") {
		o.Budget.PerOwner = o.Budget.Total // the operator has chosen every key
	}
	manager := certs.NewACME(o)
	h.afterStop = append(h.afterStop, manager.Close)
	h.options.TLS.GetCertificate = manager.GetCertificate
	h.options.TLS.NextProtos = append(h.options.TLS.NextProtos, certs.ChallengeProtocol)
	h.warnClients(manager)
	h.repeat(0, renewalInterval, manager.Maintain)
	return manager
}

// permit is certs.Options.Permit.
func (h *httpsPart) permit(host string) (label string, ok bool) {
	if strings.EqualFold(host, h.relay.Address().String()+"."+h.domain) {
		return "", true
	}
	return h.relay.Online(h.ctx, host)
}

func parseEmail(text string) (string, error) {
	address, err := mail.ParseAddress(textin.Value(text))
	if err != nil {
		return "", errors.New("write an email address, such as ops@example.com")
	}
	return address.Address, nil
}

func parseACMEDirectory(text string) (string, error) {
	u, err := url.Parse(textin.Value(text))
	if err != nil || u.Scheme != "https" || u.Host == "" {
		return "", errors.New("write the https URL of an ACME directory")
	}
	return u.String(), nil
}

func parseACMEBudget(text string) (int, error) {
	n, err := strconv.ParseUint(textin.Value(text), 10, 16)
	if err != nil {
		return 0, errors.New("write a number from 0 to 65535")
	}
	return int(n), nil
}
