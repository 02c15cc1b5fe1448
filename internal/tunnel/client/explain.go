package client

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/netx/page"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
	"heavymeta.art/hvym/internal/tunnel/wsconn"
)

// maxShownURL bounds the target of a redirect in a message.
const maxShownURL = 200

func (c *Client) unreachable(err error) error {
	return &UnreachableError{Relay: c.at.url, Err: err}
}

func (c *Client) timedOut() error { return c.unreachable(errTimeout) }

// explainNoReply says why a request got no HTTP answer.
func (c *Client) explainNoReply(ctx context.Context, err error) error {
	switch {
	case c.at.url.secure || !is[noReplyError](err) || errors.Is(err, os.ErrDeadlineExceeded) || ctx.Err() != nil:
		return c.unreachable(err)
	case errors.Is(err, wsconn.ErrTLSAlert) || c.probeTLS(ctx):
		return c.needsTLS(c.at.url.withTLS())
	}
	// A port forwarder whose relay is still starting closes too, so this is retried.
	return c.unreachable(fmt.Errorf("%w; if that is an HTTPS port, use %s", err, c.at.url.withTLS()))
}

func (c *Client) needsTLS(secure RelayURL) error {
	return setupError{&NeedsTLSError{Relay: c.at.url, Secure: secure}}
}

// explainReply returns the error for an HTTP answer that a relay would not give.
func (c *Client) explainReply(ctx context.Context, r reply) error {
	relay, answers := c.at.url, c.describe(r)
	fromRelay := r.header.Get(page.ReasonHeader) != ""
	switch {
	case isTemporaryStatus(r.status):
		return c.unreachable(errors.New(answers))
	case r.status/100 == 3 && r.header.Get("Location") != "":
		return c.explainRedirect(r)
	case r.status == http.StatusUnauthorized || r.status == http.StatusForbidden:
		return setupError{fmt.Errorf("a proxy or other server at %s %w: %s", relay, ErrLoginRequired, answers)}
	case r.status == http.StatusBadRequest && !relay.secure && c.probeTLS(ctx):
		return c.needsTLS(relay.withTLS())
	case r.status == http.StatusNotFound && fromRelay && relay.path != "":
		return setupError{fmt.Errorf("the relay at %s %w %s: %s", relay, ErrPathKept, relay.path, answers)}
	case r.status == http.StatusNotFound && !fromRelay && c.isKnown():
		// Traefik, for one, answers 404 until the relay is up.
		return c.unreachable(fmt.Errorf("%s; the proxy in front has no route to it yet, or the URL is wrong", answers))
	}
	return setupError{fmt.Errorf("%s %w: %s", relay, ErrNotARelay, answers)}
}

func (c *Client) describe(r reply) string {
	return strings.TrimSpace(fmt.Sprintf("%s answers %d %s", c.at.url.path+r.path, r.status, http.StatusText(r.status)))
}

func (c *Client) explainRedirect(r reply) error {
	relay := c.at.url
	to, err := relay.at("http", r.path).Parse(r.header.Get("Location"))
	if err != nil {
		return setupError{fmt.Errorf("%s %w: %s", relay, ErrRedirected, c.describe(r))}
	}
	to.User, to.RawQuery, to.ForceQuery, to.Fragment = nil, "", false, "" // a login page's may hold secrets
	// Another host is not recommended, since anyone on the way can forge a plain answer.
	base, samePage := strings.CutSuffix(to.String(), r.path)
	moved, err := ParseRelayURL(base)
	if err == nil && samePage && moved.secure && !relay.secure && moved.host == relay.host && moved.path == relay.path {
		return c.needsTLS(moved)
	}
	return setupError{fmt.Errorf("%s %w to %.*s: %s", relay, ErrRedirected, maxShownURL, to, c.describe(r))}
}

// explainNoUpgrade says why the answer to an upgrade is no WebSocket.
func (c *Client) explainNoUpgrade(ctx context.Context, r reply, native bool) error {
	dropped := fmt.Errorf("%w by a proxy in front of the relay at %s", ErrUpgradeDropped, c.at.url)
	// A WebSocket server sends this header when it rejects a handshake.
	if r.status == http.StatusSwitchingProtocols || r.status == http.StatusBadRequest && r.header.Get("Sec-WebSocket-Version") != "" {
		return setupError{dropped}
	}
	if refusal := r.refusal(); refusal != nil {
		if isTemporaryStatus(r.status) {
			refusal.Code = tunnel.CodeUnavailable
		}
		return c.explainRefusal(ctx, refusal, native)
	}
	if isTemporaryStatus(r.status) || r.status/100 == 3 || r.status == http.StatusUnauthorized || r.status == http.StatusForbidden {
		return c.explainReply(ctx, r)
	}
	dropped = fmt.Errorf("%w: %s", dropped, c.describe(r))
	switch info, isRelay := c.probeInfo(ctx); {
	case !isRelay || r.status == http.StatusNotFound && isNative(info) && c.isKnown():
		return c.explainReply(ctx, r)
	case r.status == http.StatusNotFound && c.isKnown():
		// A Python Tunnler answers 404 to a plain request, but it may also have just come up.
		return dropped
	}
	return setupError{dropped}
}

// explainRefusal finds the refusals that mean that a part of the request did not arrive.
func (c *Client) explainRefusal(ctx context.Context, refusal *tunnel.Refusal, native bool) error {
	relay := c.at.url
	switch {
	case refusal.Code == tunnel.CodeProtocol && !native:
		return fmt.Errorf("the relay at %s takes no Tunnler clients, or %w by a proxy in front of it (%w)", relay, ErrUpgradeDropped, refusal)
	case refusal.Code == tunnel.CodeProtocol:
		if info, ok := c.probeInfo(ctx); !ok || isNative(info) {
			return setupError{fmt.Errorf("%w, or loses its subprotocol, at a proxy in front of the relay at %s", ErrUpgradeDropped, relay)}
		}
	case refusal.Code == tunnel.CodeProof && native:
		// A relay that sees no subprotocol speaks Tunnler, which needs no token for the upgrade.
		if c.probeWithoutToken(ctx).status == http.StatusSwitchingProtocols {
			return c.headerDropped("Sec-WebSocket-Protocol")
		}
	case refusal.Code == string(jwt.ReasonMalformed) && native:
		// The same refusal without a token means that the token never arrived.
		if without := c.probeWithoutToken(ctx).refusal(); without != nil && without.Reason == refusal.Reason {
			return c.headerDropped("Authorization")
		}
	}
	return refusal
}

// explainNoSubprotocol says why a native upgrade gave some other WebSocket.
func (c *Client) explainNoSubprotocol(ctx context.Context) error {
	if info, ok := c.probeInfo(ctx); ok && isNative(info) {
		return c.headerDropped("Sec-WebSocket-Protocol")
	}
	return setupError{fmt.Errorf("the relay at %s %w, %s", c.at.url, ErrNotNative, tunnel.Subprotocol)}
}

func (c *Client) headerDropped(name string) error {
	return setupError{fmt.Errorf("the WebSocket upgrade's %s %w by a proxy in front of the relay at %s", name, ErrHeaderDropped, c.at.url)}
}

func isNative(info tunnel.Info) bool { return slices.Contains(info.Protocols, tunnel.Subprotocol) }

// explainError turns a refusal into its cause on this side, where there is one.
func (c *Client) explainError(err error, relay identity.Address) error {
	if errors.Is(err, tunnel.ErrImpostor) {
		return &WrongRelayError{Relay: c.at.url, Expected: relay, Located: !c.at.located.IsZero()}
	}
	if closed, ok := errors.AsType[*mux.CloseError](err); ok {
		err = &tunnel.Refusal{Code: closed.Code, Reason: closed.Reason}
	}
	refusal, ok := errors.AsType[*tunnel.Refusal](err)
	if !ok {
		return err
	}
	outsideValidity := refusal.Code == tunnel.CodeExpired || refusal.Code == string(jwt.ReasonNotYetValid)
	switch {
	case refusal.Code == string(jwt.ReasonAudience) && refusal.Address != relay.String():
		return &WrongRelayError{Relay: c.at.url, Expected: relay, Located: !c.at.located.IsZero(), Stated: refusal.Address}
	case refusal.Code == tunnel.CodeExpired && c.options.Token != "":
		return ErrTokenExpired
	case outsideValidity && c.clockOffset(refusal.Time).Abs() > time.Minute/2:
		return &ClockError{Ahead: c.clockOffset(refusal.Time)}
	case refusal.Code == string(jwt.ReasonNotYetValid) && c.options.Token == "":
		return setupError{errors.New(refusal.Reason)} // the clock jumped while the link was up
	case refusal.Code == tunnel.CodeUnavailable || refusal.Code == tunnel.CodeDone:
		return refusal
	}
	return fmt.Errorf("the relay refused: %w", refusal)
}

// clockOffset returns how far this machine is ahead of a relay that stated its time.
func (c *Client) clockOffset(relayTime int64) time.Duration {
	if relayTime == 0 {
		return 0
	}
	return c.options.Now().Truncate(time.Second).Sub(time.Unix(relayTime, 0))
}
