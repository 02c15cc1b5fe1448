package servecmd

import (
	"cmp"
	"errors"
	"net/mail"
	"net/url"
	"strconv"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/server"
	"heavymeta.art/hvym/internal/server/certs"
	"heavymeta.art/hvym/internal/text/textin"
)

func (o *options) addHTTPSFlags() {
	command.ParsedFlag(o.cmd, &o.certPath, "tls-cert", command.FileKind, "", "serve HTTPS with this PEM chain, reloaded when it changes", command.ParsePath)
	command.ParsedFlag(o.cmd, &o.keyPath, "tls-key", command.FileKind, "", "the private key of --tls-cert", command.ParsePath)
	o.addACMEFlags()
	command.ParsedFlag(o.cmd, &o.config.HTTPS.RedirectListen, "http-listen", "HOST:PORT", "", "redirect to HTTPS from here (with HTTPS and no --listen: :80, and --listen is :443)", command.ParseListen)
	command.ResolverFlag(o.cmd, &o.config.Resolver)
}

func (o *options) addACMEFlags() {
	o.cmd.Flags().BoolVar(&o.useACME, "acme", false, "serve HTTPS with certificates from an ACME CA; this accepts the CA's terms")
	command.ParsedFlag(o.cmd, &o.acme.DNSHook, "acme-dns-hook", command.FileKind, "", "get a wildcard certificate; this program is run with present|cleanup NAME VALUE", command.ParsePath)
	command.ParsedFlag(o.cmd, &o.acme.Email, "acme-email", "EMAIL", "", "where the CA may write to you", parseEmail)
	command.ParsedFlag(o.cmd, &o.acme.Directory, "acme-directory", "URL", certs.DefaultDirectory, "the CA's ACME directory", parseACMEDirectory)
	command.ParsedFlag(o.cmd, &o.acme.Roots, "acme-ca", command.FileKind, "", "trust only these PEM certificates for --acme-directory", command.ParseRoots)
	o.addEABFlags()
	command.ParsedFlag(o.cmd, &o.acme.Budget.Total, "acme-budget", "N", "40", "new certificates for tunnels in any 7 days", parseACMEBudget)
	command.ParsedFlag(o.cmd, &o.acme.Budget.PerOwner, "acme-budget-per-key", "N", "5", "new certificates for one key in any 7 days; unless set, it applies only with --open", parseACMEBudget)
}

func (o *options) applyHTTPS() (err error) {
	c := &o.config
	switch {
	case !o.useACME && o.acme.DNSHook != "":
		return command.Usagef("--acme-dns-hook needs --acme")
	case !o.useACME && o.eab != eabFlags{}:
		return command.Usagef("--acme-eab-kid and --acme-eab-key-file need --acme")
	case (o.certPath == "") != (o.keyPath == ""):
		return command.Usagef("--tls-cert and --tls-key go together")
	case o.useACME && o.certPath != "":
		return command.Usagef("choose either --acme or --tls-cert")
	case !o.useACME && o.certPath == "":
		return nil
	case c.Address.PublicURL != nil && c.Address.PublicURL.Scheme != "https":
		return server.ErrPlainPublicURL // wrong usage comes before an unreadable file
	}
	if !o.given("listen") {
		c.Address.Listen, c.HTTPS.RedirectListen = ":443", cmp.Or(c.HTTPS.RedirectListen, ":80")
	}
	if !o.useACME {
		if c.HTTPS.Files, err = certs.OpenFiles(o.certPath, o.keyPath); err != nil {
			return command.WithHint(err, "--tls-cert takes a PEM chain, and --tls-key its unencrypted PEM key")
		}
		return nil
	}
	if !c.Access.Open && !o.given("acme-budget-per-key") {
		o.acme.Budget.PerOwner = o.acme.Budget.Total // the operator has chosen every key
	}
	c.HTTPS.ACME = &o.acme
	o.acme.ExternalAccount, err = o.externalAccount()
	return err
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
