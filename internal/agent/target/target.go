// Package target is the local end of a tunnel: where a service listens, and how to reach it.
package target

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/url"
	"strconv"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/netx/socket"
)

// dialTimeout is generous for a service on this machine or its network.
const dialTimeout = 10 * time.Second

// The schemes of a target.
const (
	HTTP  = "http"
	HTTPS = "https"
	H2C   = "h2c"
	TCP   = "tcp"
)

// A Target is a service that the user named.
type Target struct {
	Scheme string
	Host   string
	Port   int
}

var errForm = errors.New("a target is a port, host:port, or an http://, https://, h2c:// or tcp:// URL")

// Parse reads a port, host:port, or a URL with one of the schemes.
func Parse(text string) (Target, error) {
	text = strings.TrimSpace(text)
	scheme, address, isURL := strings.Cut(text, "://")
	if !isURL {
		scheme, address = HTTP, text
	}
	if address != "" && strings.Trim(address, "0123456789") == "" {
		address = ":" + address
	}
	u, err := url.Parse(scheme + "://" + address)
	if err != nil || u.Host == "" || strings.ContainsAny(u.Hostname(), "[]") {
		return Target{}, errForm
	}
	if u.User != nil || u.RawQuery != "" || u.Fragment != "" || strings.Trim(u.Path, "/") != "" {
		return Target{}, errors.New("a target has only a host and a port; requests keep their own path")
	}
	t := Target{Scheme: u.Scheme, Host: cmp.Or(strings.ToLower(u.Hostname()), "localhost")}
	usual, known := map[string]string{HTTP: "80", HTTPS: "443", H2C: "80", TCP: ""}[t.Scheme]
	if !known || !isURL && u.Port() == "" {
		return Target{}, errForm
	}
	if t.Port, err = strconv.Atoi(cmp.Or(u.Port(), usual)); err != nil || t.Port < 1 || t.Port > 65535 {
		return Target{}, errors.New("a target needs a port from 1 to 65535")
	}
	return t, nil
}

// Address returns host:port.
func (t Target) Address() string { return net.JoinHostPort(t.Host, strconv.Itoa(t.Port)) }

func (t Target) String() string { return t.Scheme + "://" + t.Address() }

// Dial opens a TCP connection to the target.
func (t Target) Dial(ctx context.Context) (net.Conn, error) {
	// RFC 6761 reserves these names, and a resolver could send them elsewhere.
	if name := strings.TrimSuffix(t.Host, "."); name == "localhost" || strings.HasSuffix(name, ".localhost") {
		return socket.DialLoopback(ctx, &net.Dialer{Timeout: dialTimeout, KeepAlive: -1}, strconv.Itoa(t.Port))
	}
	dialer := net.Dialer{Timeout: dialTimeout}
	if net.ParseIP(t.Host).IsLoopback() {
		dialer.KeepAlive = -1 // it cannot go silent, and keepalive costs four system calls
	}
	return dialer.DialContext(ctx, "tcp", t.Address())
}
