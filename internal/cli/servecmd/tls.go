package servecmd

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/server/certs"
	"heavymeta.art/hvym/internal/tunnel"
)

const reloadInterval = time.Second

// httpsPart is the relay's own TLS, from files or from ACME.
type httpsPart struct {
	*station
	certPath, keyPath string
	httpListen        string
	useACME           bool
	acme              certs.Options
	eab               eabFlags
	files             *certs.Files
}

// serveTLS must follow serveAddresses, and precede the parts that judge station.listen.
func serveTLS(s *station) servePart {
	h := &httpsPart{station: s}
	command.ParsedFlag(s.cmd, &h.certPath, "tls-cert", command.FileKind, "", "serve HTTPS with this PEM chain, reloaded when it changes", command.ParsePath)
	command.ParsedFlag(s.cmd, &h.keyPath, "tls-key", command.FileKind, "", "the private key of --tls-cert", command.ParsePath)
	h.addACMEFlags()
	command.ParsedFlag(s.cmd, &h.httpListen, "http-listen", "HOST:PORT", "", "redirect to HTTPS from here (with HTTPS and no --listen: :80, and --listen is :443)", command.ParseListen)
	command.ResolverFlag(s.cmd, &s.resolver)
	return servePart{check: h.check, attach: h.attach}
}

func (h *httpsPart) check() (err error) {
	if err := h.checkACME(); err != nil {
		return err
	}
	switch {
	case (h.certPath == "") != (h.keyPath == ""):
		return command.Usagef("--tls-cert and --tls-key go together")
	case h.useACME && h.certPath != "":
		return command.Usagef("choose either --acme or --tls-cert")
	case !h.useACME && h.certPath == "" && h.httpListen != "":
		return command.Usagef("--http-listen redirects to HTTPS, which needs --acme or --tls-cert")
	case !h.useACME && h.certPath == "":
		return nil
	case h.options.PublicURL != nil && h.options.PublicURL.Scheme != "https":
		return command.Usagef("a relay that serves HTTPS needs a --public-url with https")
	}
	if !h.given("listen") {
		if h.listen = ":443"; h.httpListen == "" {
			h.httpListen = ":80"
		}
	}
	h.options.TLS = &tls.Config{MinVersion: tls.VersionTLS12, NextProtos: []string{"h2", "http/1.1"}}
	if h.useACME {
		return nil
	}
	if h.files, err = certs.OpenFiles(h.certPath, h.keyPath); err != nil {
		return command.WithHint(err, "--tls-cert takes a PEM chain, and --tls-key its unencrypted PEM key")
	}
	h.options.TLS.GetCertificate = h.files.GetCertificate
	return nil
}

func (h *httpsPart) attach() (err error) {
	var plain http.Handler = http.HandlerFunc(h.redirect)
	// The handler needs the listener's address, so early requests wait for it.
	ready := make(chan struct{})
	defer close(ready)
	if h.httpListen != "" {
		h.acme.HTTP, err = h.serveAside("http-listen", h.httpListen, http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
			<-ready
			plain.ServeHTTP(w, req)
		}))
		if err != nil {
			return err
		}
	}
	if h.useACME {
		plain = h.startACME().Challenges(plain)
	} else if h.files != nil {
		h.every(reloadInterval, h.reload)
	}
	return nil
}

func (h *httpsPart) reload(context.Context) error {
	changed, err := h.files.Reload()
	if changed {
		h.log.Info("the certificate was reloaded")
	}
	return err
}

func (h *httpsPart) redirect(w http.ResponseWriter, req *http.Request) {
	host, target := tunnel.Hostname(req.Host), req.URL.RequestURI()
	label, below := strings.CutSuffix(host, "."+h.domain)
	ours := host == h.domain || below && !strings.Contains(label, ".") || h.isOnline(host)
	if !ours || tunnel.CheckDomain(host) != nil || !strings.HasPrefix(target, "/") {
		http.Error(w, "This relay does not serve that host.", http.StatusNotFound)
		return
	}
	if port := h.relay.PublicURL().Port(); port != "" {
		host = net.JoinHostPort(host, port)
	}
	w.Header().Set("Location", "https://"+host+target)
	w.WriteHeader(http.StatusPermanentRedirect)
}

func (h *httpsPart) isOnline(host string) bool {
	_, online := h.relay.Online(h.ctx, host)
	return online
}
