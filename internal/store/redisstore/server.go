package redisstore

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/url"
	"strconv"
	"strings"
)

const (
	sentinelSuffix = "+sentinel" // of a URL's scheme
	maxSentinels   = 16
)

// ErrPasswordInURL refuses a URL that could not be shown or logged.
var ErrPasswordInURL = errors.New("a Redis URL must not hold a password")

var (
	errURL         = errors.New("a Redis URL is redis://[USER@]HOST[:PORT][/DATABASE], or rediss:// for TLS, or redis+sentinel:// for Sentinel")
	errSentinelURL = errors.New("a Sentinel URL is redis+sentinel://[USER@]HOST[:PORT][,HOST[:PORT]...]/MASTER[/DATABASE], " +
		"with up to 16 hosts, or rediss+sentinel:// for TLS")
)

// A Server says how to reach Redis.
type Server struct {
	// Address is a host and port. With a Master it lists those of the Sentinels, with commas between.
	Address string
	// Master is the name by which the Sentinels know the server, or empty without Sentinel.
	Master   string
	Database int

	User, Password                 string
	SentinelUser, SentinelPassword string

	TLS     bool
	RootCAs *x509.CertPool // nil for the system's
	// Certificate, unless nil, is shown to a server that asks for one.
	Certificate CertificateSource
}

// A CertificateSource is asked for each connection, so it may renew its certificate. It gets a nil argument.
type CertificateSource interface {
	GetCertificate(*tls.ClientHelloInfo) (*tls.Certificate, error)
}

// ParseURL reads redis[s]://[USER@]HOST[:PORT][/DATABASE], or
// redis[s]+sentinel://[USER@]HOST[:PORT][,...]/MASTER[/DATABASE]. Its errors do not repeat text.
func ParseURL(text string) (Server, error) {
	scheme, rest, _ := strings.Cut(text, "://")
	if end := strings.LastIndex(rest, "@"); end >= 0 && strings.Contains(rest[:end], ":") {
		return Server{}, ErrPasswordInURL
	}
	scheme, sentinel := strings.CutSuffix(strings.ToLower(scheme), sentinelSuffix)
	invalid, port, maxHosts := errURL, "6379", 1
	if sentinel {
		invalid, port, maxHosts = errSentinelURL, "26379", maxSentinels
	}
	authority, path, _ := strings.Cut(rest, "/")
	hosts := strings.Split(authority[strings.LastIndex(authority, "@")+1:], ",")
	// net/url reads only one host, so it gets each in turn.
	u, err := url.Parse("//" + strings.TrimSuffix(authority, strings.Join(hosts, ",")) + "host/" + path)
	if err != nil || (scheme != "redis" && scheme != "rediss") || len(hosts) > maxHosts || strings.ContainsAny(text, "?#") {
		return Server{}, invalid
	}
	for i, host := range hosts {
		if hosts[i] = withPort(host, port); hosts[i] == "" {
			return Server{}, invalid
		}
	}
	s := Server{Address: strings.Join(hosts, ","), User: u.User.Username(), TLS: scheme == "rediss"}
	if sentinel {
		s.Master, path, _ = strings.Cut(path, "/")
		if s.Master, _ = url.PathUnescape(s.Master); s.Master == "" {
			return Server{}, invalid
		}
	}
	database, err := strconv.ParseUint(cmp.Or(path, "0"), 10, 16)
	if err != nil {
		return Server{}, invalid
	}
	s.Database = int(database)
	return s, nil
}

// withPort returns HOST:PORT for HOST[:PORT], or "" for any other text.
func withPort(host, fallback string) string {
	u, err := url.Parse("//" + host)
	if err != nil || u.Hostname() == "" {
		return ""
	}
	port := cmp.Or(u.Port(), fallback)
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 {
		return ""
	}
	return net.JoinHostPort(u.Hostname(), port)
}

// URL returns the text that ParseURL reads as s.
func (s Server) URL() string {
	u := url.URL{Scheme: "redis", Host: s.Address}
	if s.TLS {
		u.Scheme = "rediss"
	}
	if s.User != "" {
		u.User = url.User(s.User)
	}
	path := ""
	if s.Master != "" {
		u.Scheme, path = u.Scheme+sentinelSuffix, "/"+url.PathEscape(s.Master)
	}
	if s.Database != 0 {
		path += "/" + strconv.Itoa(s.Database)
	}
	return u.String() + path
}
