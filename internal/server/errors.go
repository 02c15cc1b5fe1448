package server

import (
	"errors"
	"fmt"

	"heavymeta.art/hvym/internal/tunnel/client"
	"heavymeta.art/hvym/internal/tunnel/roster"
)

// The mistakes in a Config that Validate reports.
var (
	ErrHTTPSTwice           = errors.New("certificates come either from files or from ACME")
	ErrRedirectWithoutHTTPS = errors.New("a redirect to HTTPS needs certificates")
	ErrPlainPublicURL       = errors.New("a relay that serves HTTPS needs a public URL with https")
	ErrLocalDomain          = errors.New("no CA issues certificates")
	ErrDNSHook              = errors.New("the DNS hook cannot be run")
	ErrOpenWithList         = errors.New("an open relay admits any key, so a list of keys would have no effect")
	ErrOpenWithInvites      = errors.New("an open relay admits any key, so it cannot be invite-only")
	ErrNoAccessRule         = errors.New("others can reach this relay, so it must be told whom to admit")
	ErrNoAdvertise          = errors.New("a relay in a fleet needs a URL of its own")
	ErrLongAdvertise        = fmt.Errorf("in a fleet, a relay's own URL has at most %d characters", roster.MaxURL)
	ErrHeaderSize           = errors.New("the limit on a request's headers must be from 1KiB to 512KiB")
	ErrNamesWithoutRPC      = errors.New("names in a contract need an RPC server")
	ErrNamePolicyOnChain    = errors.New("the relay's rules for names cannot apply to a contract, which has its own")
	ErrNameAges             = errors.New("the time between reads of a name must be above 0, and at most its greatest age")
	ErrIssuerOnly           = errors.New("the token exchange has an issuer but no audience")
	ErrPrefixWithoutProxy   = errors.New("a path prefix applies only to a trusted proxy")
	ErrRegistryWithoutRPC   = errors.New("a registry contract needs an RPC server")
)

// ErrStoreCreated is passed to Advice.Hint when a relay with an existing key finds no store.
var ErrStoreCreated = errors.New("found no store, so this relay starts with an empty one")

// A Listener names one of a Server's listening sockets.
type Listener string

// The sockets of a Server, apart from the ports of TCP services.
const (
	MainListener     Listener = "listen"
	RedirectListener Listener = "http-listen"
	MetricsListener  Listener = "metrics-listen"
)

// A ListenError is a failure to open a listening socket.
type ListenError struct {
	Listener Listener
	Err      error
}

func (e *ListenError) Error() string { return e.Err.Error() }
func (e *ListenError) Unwrap() error { return e.Err }

// A StoreFileError is a failure to open a store's file. Err comes from package boltstore.
type StoreFileError struct {
	Path        string
	IsFleetCopy bool
	Err         error
}

func (e *StoreFileError) Error() string { return e.Err.Error() }
func (e *StoreFileError) Unwrap() error { return e.Err }

// A RedisError is a failure to use a fleet's Redis at the start. Err comes from package redisstore.
type RedisError struct{ Err error }

func (e *RedisError) Error() string { return "cannot join the fleet: " + e.Err.Error() }
func (e *RedisError) Unwrap() error { return e.Err }

// An EndpointError means that the relay has no URL that is fit for a registry.
type EndpointError struct {
	// Local is the URL, if only this machine or its network can reach it. Otherwise Err says what is wrong.
	Local client.RelayURL
	Err   error
}

func (e *EndpointError) Error() string {
	if e.Err != nil {
		return "cannot register the public URL: " + e.Err.Error()
	}
	return fmt.Sprintf("no client could reach this relay at %s", e.Local)
}
