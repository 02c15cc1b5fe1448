// Package soroban reads and calls Soroban contracts, which are Stellar's smart contracts, through an RPC server.
// Start at [New], then [Client.Read], or [Client.Transact] for a change.
//
// The server is trusted about the ledger, but does not choose what is signed:
// the network, the call and the highest fee all come from the caller.
package soroban

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/stellar/go-stellar-sdk/network"
	protocol "github.com/stellar/go-stellar-sdk/protocols/rpc"

	"heavymeta.art/hvym/internal/text/textin"
)

// Client talks to one RPC server about one network. It is safe for concurrent
// use, holds nothing that needs closing, and prints as the server's origin.
type Client struct {
	// MaxFee is the most that one call may cost. Set it before the first use.
	MaxFee Stroops

	url        *url.URL
	passphrase string
	checked    atomic.Bool // the server has named the right network

	replyTimeout time.Duration
	firstPause   time.Duration
	waitLimit    time.Duration
}

// New makes a client for the network with that passphrase. It sends nothing.
func New(rpcURL, networkPassphrase string) (*Client, error) {
	parsed, err := ParseURL(rpcURL)
	if err != nil {
		return nil, err
	}
	if networkPassphrase == "" {
		return nil, errors.New("no Stellar network is named")
	}
	return &Client{
		MaxFee: DefaultMaxFee, url: parsed, passphrase: networkPassphrase,
		replyTimeout: replyTimeout, firstPause: firstPause, waitLimit: waitLimit,
	}, nil
}

// ParseURL checks an RPC server's URL. Its errors do not quote it, since it may hold an API key.
func ParseURL(text string) (*url.URL, error) {
	u, err := url.Parse(textin.Value(text))
	if err != nil || u.Hostname() == "" || (u.Scheme != "https" && u.Scheme != "http") {
		return nil, errors.New("an RPC server's URL looks like https://rpc.example.com")
	}
	ip, _ := netip.ParseAddr(u.Hostname())
	if u.Scheme == "http" && !ip.IsLoopback() && !strings.EqualFold(u.Hostname(), "localhost") {
		return nil, errors.New("plain HTTP is only for an RPC server on this machine; use https://")
	}
	return u, nil
}

// ParseNetwork turns "testnet", "public" or a passphrase into a passphrase.
func ParseNetwork(text string) (string, error) {
	text = textin.Value(text)
	switch {
	case text == "testnet":
		return network.TestNetworkPassphrase, nil
	case text == "public":
		return network.PublicNetworkPassphrase, nil
	case !strings.Contains(text, " "): // one word is far likelier a mistyped name
		return "", fmt.Errorf("%q is not a Stellar network; write testnet, public or a network's whole passphrase", text)
	}
	return text, nil
}

// NetworkName is the inverse of ParseNetwork, for messages.
func NetworkName(passphrase string) string {
	switch passphrase {
	case network.TestNetworkPassphrase:
		return "testnet"
	case network.PublicNetworkPassphrase:
		return "public"
	}
	return fmt.Sprintf("%.100q", passphrase)
}

// String leaves out the parts of the URL that may hold an API key.
func (c *Client) String() string { return c.url.Scheme + "://" + c.url.Host }

// Network names the network that the client signs for.
func (c *Client) Network() string { return NetworkName(c.passphrase) }

// CheckNetwork fails with ErrWrongNetwork if the server is on another network.
// Read and Prepare call it, and it asks only until the answer has been right.
func (c *Client) CheckNetwork(ctx context.Context) error {
	if c.checked.Load() {
		return nil
	}
	reply, err := ask(ctx, c, getNetwork, protocol.GetNetworkRequest{})
	if err != nil {
		return err
	}
	if reply.Passphrase != c.passphrase {
		return fmt.Errorf("%w: %s serves %s, not %s", ErrWrongNetwork, c, c.quote(NetworkName(reply.Passphrase)), c.Network())
	}
	c.checked.Store(true)
	return nil
}
