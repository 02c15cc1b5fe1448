package server

import (
	"crypto/x509"
	"log/slog"
	"net"
	"net/netip"
	"net/url"
	"time"

	"heavymeta.art/hvym/internal/account/names/namesrelay"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/certs"
	"heavymeta.art/hvym/internal/server/usage"
	"heavymeta.art/hvym/internal/stellar/chainnames"
	"heavymeta.art/hvym/internal/stellar/soroban"
	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// Config describes a Server. Key, Address.Listen, Store.Path and a domain are required.
// A feature whose fields are zero is off, or has its defaults.
type Config struct {
	// Key is the relay's own. It is always an admin.
	Key identity.Key
	// KeyIsNew says that Key was made for this start, so that a missing store is no sign of loss.
	KeyIsNew bool
	Version  string
	// Grace is how long requests may finish once the server is told to stop.
	Grace time.Duration
	// Resolver is the DNS server to ask, or empty for the system's.
	Resolver string
	// Soroban reaches the contracts that Names and Registry name.
	Soroban *soroban.Client
	// MetricsListen, if set, is where metrics and profiles are served, without credentials.
	MetricsListen string

	Address AddressConfig
	HTTPS   HTTPSConfig
	Access  AccessConfig
	Store   StoreConfig
	Fleet   *FleetConfig // nil for a relay on its own
	Limits  relay.Limits
	// ResumeWindow is as in relay.Options.
	ResumeWindow time.Duration
	Traffic      usage.Limits
	Names        NamesConfig
	TCP          TCPConfig
	Tunnler      TunnlerConfig
	Exchange     ExchangeConfig
	Registry     RegistryConfig

	Log    *slog.Logger
	Advice Advice

	inherited map[Listener]net.Listener // see Inherit
}

// AddressConfig says where the relay listens, and where others find it.
type AddressConfig struct {
	// Listen is the HOST:PORT for clients and visitors.
	Listen string
	// Domain is the name below which tunnels get their hosts. The host of PublicURL overrides it.
	Domain string
	// PublicURL is where visitors find the relay. If nil, it is Domain with the port of Listen.
	PublicURL *url.URL
	// TrustedProxies may state a visitor's address and scheme.
	TrustedProxies []netip.Prefix
	// Advertise leads to this relay and no other. With Region, it describes the relay to a fleet or a registry.
	Advertise client.RelayURL
	Region    string
}

func (c AddressConfig) domain() string {
	if c.PublicURL != nil {
		return c.PublicURL.Hostname()
	}
	return c.Domain
}

// HTTPSConfig makes the relay serve HTTPS itself, with either Files or ACME.
type HTTPSConfig struct {
	Files *certs.Files
	ACME  *ACMEConfig
	// RedirectListen, if set, is a HOST:PORT that redirects to HTTPS, and answers ACME's HTTP challenges.
	RedirectListen string
}

func (c HTTPSConfig) enabled() bool { return c.Files != nil || c.ACME != nil }

// ACMEConfig says how certificates are ordered. Its fields are as in [certs.Options].
type ACMEConfig struct {
	Directory       string
	Email           string
	Roots           *x509.CertPool
	ExternalAccount *certs.ExternalAccount
	DNSHook         string
	Budget          certs.Budget
}

// AccessConfig says who may use the relay. A relay that only its own machine can
// reach admits any key by default. Any other needs Open, InviteOnly or a list.
type AccessConfig struct {
	Open       bool
	InviteOnly bool
	Allow      []identity.Address
	// AllowFile adds to Allow. It has one address a line.
	AllowFile string
	Admins    []identity.Address
	// Services, if not empty, are the only service names that clients may use.
	Services []string
}

func (c AccessConfig) hasList() bool { return len(c.Allow) > 0 || c.AllowFile != "" }

// StoreConfig says where the relay keeps lasting state.
type StoreConfig struct {
	// Path is the store's file. In a fleet it holds only what concerns this machine.
	Path string
}

// FleetConfig makes the relay a member of the fleet whose state is in Redis.
type FleetConfig struct {
	Redis redisstore.Server
	// RedisCertificate, if set, is the client certificate of Redis. It is reloaded when it changes.
	RedisCertificate *certs.Files
	// CopyPath is the file for this relay's copy of the fleet's state.
	CopyPath string
	// Key is the fleet's. If it is zero, the first member makes one and keeps it in the store.
	Key identity.Key
	// Roots, if set, are the only CAs trusted for other members' HTTPS.
	Roots *x509.CertPool
	// Standby makes the relay take clients only when no other member can.
	Standby bool
}

// NamesConfig says where names are kept: in Contract if it is set, or else in the store.
type NamesConfig struct {
	Policy   namesrelay.Policy // for names in the store
	Contract soroban.Contract
	Ages     chainnames.Ages // for names in Contract
}

// TCPConfig offers a range of public ports to TCP services.
type TCPConfig struct {
	FirstPort, LastPort int
	// Host is the IP address to open them on, if not that of Address.Listen.
	Host string
}

// TunnlerConfig chooses how much of Tunnler, the older Python relay, this one imitates.
type TunnlerConfig struct {
	// RefuseClients turns away clients that speak Tunnler's protocol.
	RefuseClients bool
	// DomainRoutes serves /api/domains, where a key's bearer token can change its domains.
	DomainRoutes bool
	// PublicStats lets anyone read /api/tunnels and /api/stats.
	PublicStats bool
	// ProxyPrefix is what a trusted proxy puts before visitors' paths.
	ProxyPrefix string
}

// ExchangeConfig turns on the OpenZiti token exchange, if Audience is set.
type ExchangeConfig struct {
	Audience string
	Issuer   string // the relay's URL if empty
}

// RegistryConfig keeps the relay listed in a registry contract, if Contract is set.
type RegistryConfig struct {
	Contract soroban.Contract
	// Interval is the time between heartbeats. Zero means a third of the contract's stale_after.
	Interval time.Duration
}

// Advice is text that only the program around a Server can write, since it names that
// program's commands and options. Every field is optional.
type Advice struct {
	// Hint returns the operator's next step for an error that is logged, or "".
	Hint func(error) string
	// RegistryHint is Hint for a heartbeat that failed.
	RegistryHint func(err error, relay identity.Address) string
	// OpenTunnel returns a sentence for the relay's own web page, on how to open a tunnel there.
	OpenTunnel func(relayURL string) string
	// ChainNames tells a client how to reach names that are in a contract.
	ChainNames string
}
