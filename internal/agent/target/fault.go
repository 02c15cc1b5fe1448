package target

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/netx/socket"
)

// probeTimeout bounds the check of whether a target speaks TLS.
const probeTimeout = time.Second

// A Fault is a kind of reason for which a target cannot be used.
type Fault int

// The faults. Those up to DialFailed leave the service unreached.
const (
	NoFault Fault = iota
	Refused
	NoSuchHost
	LookupFailed
	TimedOut
	NoRoute
	Forbidden
	OutOfFiles
	OutOfPorts
	DialFailed
	Untrusted
	TLSFailed
	SpeaksTLS
	SpeaksNoTLS
	SpeaksHTTP2
	SpeaksOther
	NoAnswer
)

// Unreached reports whether no connection could be made.
func (f Fault) Unreached() bool { return f != NoFault && f <= DialFailed }

// FaultOf classifies an error of [Target.Dial] or of a [Transport].
func FaultOf(err error) Fault {
	if err == nil {
		return NoFault
	}
	if netErr, ok := errors.AsType[*net.OpError](err); ok && netErr.Op == "dial" {
		return dialFault(netErr)
	}
	if other, ok := errors.AsType[*httpproxy.NotHTTPError](err); ok {
		return protocolFault(other.Start)
	}
	switch {
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return Untrusted
	case errors.As(err, new(tls.RecordHeaderError)):
		return SpeaksNoTLS
	case errors.As(err, new(*HandshakeError)):
		return TLSFailed
	}
	return NoAnswer
}

func dialFault(err *net.OpError) Fault {
	if dns, ok := errors.AsType[*net.DNSError](err); ok && dns.IsNotFound {
		return NoSuchHost
	} else if ok {
		return LookupFailed
	}
	switch {
	case socket.IsRefused(err):
		return Refused
	case err.Timeout():
		return TimedOut
	case socket.IsNoRoute(err):
		return NoRoute
	case socket.IsForbidden(err):
		return Forbidden
	case socket.IsOutOfFiles(err):
		return OutOfFiles
	case socket.IsOutOfPorts(err):
		return OutOfPorts
	}
	return DialFailed
}

func protocolFault(start []byte) Fault {
	const tlsAlert, http2Settings = "\x15\x03", 4
	switch {
	case bytes.HasPrefix(start, []byte(tlsAlert)):
		return SpeaksTLS
	case len(start) > 3 && start[0] == 0 && start[3] == http2Settings:
		return SpeaksHTTP2
	}
	return SpeaksOther
}

// A FaultError says in the user's terms why a target cannot be used.
type FaultError struct {
	Target Target
	Fault  Fault
	Err    error // nil if the service answered with a 400 that asks for HTTPS
}

func (e *FaultError) Unwrap() error { return e.Err }

func (e *FaultError) Error() string {
	t := e.Target
	instead := func(scheme string) Target { return Target{scheme, t.Host, t.Port} }
	switch e.Fault {
	case Refused:
		return fmt.Sprintf("nothing is listening on %s; visitors get an error until the service starts", t.Address())
	case NoSuchHost:
		return fmt.Sprintf("the name %s does not resolve; check its spelling, or give an IP address", t.Host)
	case LookupFailed:
		return fmt.Sprintf("the name %s does not resolve, because the DNS lookup failed; check this machine's DNS server: %v", t.Host, e.Err)
	case TimedOut:
		return fmt.Sprintf("connecting to %s timed out; the host may be off, or a firewall drops the connection", t.Address())
	case NoRoute:
		return fmt.Sprintf("there is no route to %s; check the address, and that this machine is on its network", t.Address())
	case Forbidden:
		return fmt.Sprintf("this machine does not permit a connection to %s; check its firewall", t.Address())
	case OutOfFiles:
		return fmt.Sprintf("cannot connect to %s: too many open files; raise the limit with `ulimit -n`", t.Address())
	case OutOfPorts:
		return fmt.Sprintf("cannot connect to %s: this machine has no local address or port for it", t.Address())
	case DialFailed:
		return fmt.Sprintf("cannot connect to %s: %v", t.Address(), e.Err)
	case Untrusted:
		return fmt.Sprintf("%s has a certificate that is not trusted: %v", t, e.Err)
	case TLSFailed:
		return fmt.Sprintf("the TLS handshake with %s failed: %v", t, e.Err)
	case SpeaksTLS:
		return fmt.Sprintf("%s speaks HTTPS; give the target as %s", t.Address(), instead(HTTPS))
	case SpeaksNoTLS:
		return fmt.Sprintf("%s does not speak HTTPS; give the target as %s", t.Address(), instead(HTTP))
	case SpeaksHTTP2:
		return fmt.Sprintf("%s speaks only HTTP/2; give the target as %s", t.Address(), instead(H2C))
	case SpeaksOther:
		return fmt.Sprintf("%s gave no valid answer: %v; for another protocol, give the target as %s", t, e.Err, instead(TCP))
	}
	return fmt.Sprintf("%s gave no valid answer: %v", t, e.Err)
}

// AnswersTLS reports whether the target answers the start of a TLS handshake.
// Many HTTPS servers just hang up on plain HTTP, which proves nothing.
func (t Target) AnswersTLS(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	conn, err := t.Dial(ctx)
	if err != nil {
		return false
	}
	defer conn.Close()
	config := &tls.Config{ServerName: t.Host}
	allowInsecureTLS(config)
	err = tls.Client(conn, config).HandshakeContext(ctx)
	alert, failed := errors.AsType[*net.OpError](err)
	return err == nil || failed && alert.Op == "remote error"
}

// ComplainsOfPlainHTTP reports whether the start of a 400's body is how the HTTPS
// port of Go, nginx, Apache or Tomcat answers plain HTTP.
func ComplainsOfPlainHTTP(body []byte) bool {
	for _, phrase := range []string{"to an HTTPS server", "sent to HTTPS port", "SSL-enabled server port", "port requires TLS"} {
		if bytes.Contains(body, []byte(phrase)) {
			return true
		}
	}
	return false
}
