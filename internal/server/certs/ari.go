package certs

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/mholt/acmez/v3/acme"
)

const (
	// The wait between requests about one certificate is the CA's Retry-After, within these bounds.
	minAskInterval = time.Second
	maxAskInterval = 24 * time.Hour
	// Without a Retry-After, these are the waits after an answer and after a failure.
	askInterval      = 6 * time.Hour
	askRetryInterval = time.Hour

	askTimeout     = 30 * time.Second
	maxRenewalInfo = 64 << 10
)

// A renewalInfoClient asks a CA when to replace a certificate (ARI, RFC 9773).
//
// certmagic's own client drops a window of one second, which is how Pebble
// reports a revocation, and never asks again if its first request failed.
type renewalInfoClient struct {
	directory string
	http      *http.Client
}

func newRenewalInfoClient(o Options) *renewalInfoClient {
	var dialer net.Dialer
	if o.Resolver != "" {
		dialer.Resolver = &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, o.Resolver)
		}}
	}
	return &renewalInfoClient{o.Directory, &http.Client{Timeout: askTimeout, Transport: &http.Transport{
		Proxy: http.ProxyFromEnvironment, DialContext: dialer.DialContext, IdleConnTimeout: askTimeout,
		TLSClientConfig: &tls.Config{RootCAs: o.Roots, MinVersion: tls.VersionTLS12},
	}}}
}

// fetch returns the renewal information that replaces known. Even with an error, its RetryAfter says when to ask
// again.
func (c *renewalInfoClient) fetch(ctx context.Context, leaf *x509.Certificate, known acme.RenewalInfo) (acme.RenewalInfo, error) {
	info, header, err := c.get(ctx, leaf)
	wait := askInterval
	switch window := info.SuggestedWindow; {
	case errors.Is(err, acme.ErrUnsupported):
		info, err = known, nil
	case err != nil:
		info, wait = known, askRetryInterval
	case info.SameWindow(known) && !known.SelectedTime.IsZero():
		info.SelectedTime = known.SelectedTime
	default:
		info.SelectedTime = window.Start.Add(rand.N(window.End.Sub(window.Start))) //nolint:gosec // it only spreads the CA's load
	}
	if asked, ok := retryAfter(header); ok {
		wait = min(max(asked, minAskInterval), maxAskInterval)
	}
	info.RetryAfter = new(time.Now().Add(wait))
	return info, err
}

func (c *renewalInfoClient) get(ctx context.Context, leaf *x509.Certificate) (info acme.RenewalInfo, _ http.Header, _ error) {
	directory, err := (&acme.Client{Directory: c.directory, HTTPClient: c.http}).GetDirectory(ctx)
	if err != nil {
		return info, nil, err
	}
	if directory.RenewalInfo == "" {
		return info, nil, acme.ErrUnsupported
	}
	id, err := acme.ARIUniqueIdentifier(leaf)
	if err != nil {
		return info, nil, err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.TrimSuffix(directory.RenewalInfo, "/")+"/"+id, nil)
	if err != nil {
		return info, nil, err
	}
	resp, err := c.http.Do(req)
	if err != nil {
		return info, nil, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return info, resp.Header, fmt.Errorf("the CA answered with HTTP %d", resp.StatusCode)
	}
	if err := json.NewDecoder(io.LimitReader(resp.Body, maxRenewalInfo)).Decode(&info); err != nil {
		return info, resp.Header, fmt.Errorf("reading the CA's answer: %w", err)
	}
	if window := info.SuggestedWindow; !info.HasWindow() || !window.End.After(window.Start) {
		return info, resp.Header, errors.New("the CA's answer has no valid window")
	}
	info.UniqueIdentifier = id
	return info, resp.Header, nil
}
