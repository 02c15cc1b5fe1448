package servecmd

import (
	"fmt"
	"time"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

func (o *options) addLimitFlags() {
	limits, usual := &o.config.Limits, relay.DefaultLimits()
	// A flag that is not given stays zero, which the relay reads as its default.
	count := func(target *int, fallback int, name, usage string) {
		command.ParsedFlag(o.cmd, target, name, "N", "", fmt.Sprintf("%s (default %d)", usage, fallback), command.ParseCount)
	}
	duration := func(target *time.Duration, fallback time.Duration, name, usage string) {
		command.ParsedFlag(o.cmd, target, name, "DURATION", fallback.String(), usage, command.ParsePositiveDuration)
	}
	count(&limits.HandshakesPerMinute, usual.HandshakesPerMinute, "max-handshakes-per-minute", "most attempts to connect in a minute, from one IP address")
	count(&limits.Links, usual.Links, "max-links", "most clients connected at once")
	count(&limits.LinksPerSource, usual.LinksPerSource, "max-links-per-source", "most clients connected at once from one IP address")
	count(&limits.LinksPerKey, usual.LinksPerKey, "max-links-per-key", "most clients connected at once with one key")
	count(&limits.ServicesPerKey, usual.ServicesPerKey, "max-services-per-key", "most services that one key may have online")
	count(&limits.StreamsPerLink, usual.StreamsPerLink, "max-streams-per-link", "most open requests and connections to one client")
	count(&limits.StreamsPerVisitor, usual.StreamsPerVisitor, "max-streams-per-visitor", "most open requests and connections from one IP address to one tunnel")
	count(&limits.ConnectionsPerSource, usual.ConnectionsPerSource, "max-connections-per-source", "most connections that one address may have open, on all ports")
	command.ParsedFlag(o.cmd, &o.headerBytes, "max-header-size", "SIZE", "128KiB", "largest size of a request's line and headers", command.ParseSize)
	duration(&limits.HeaderTimeout, usual.HeaderTimeout, "header-timeout", "time that a visitor has to send a request's line and headers")
	duration(&limits.IdleTimeout, usual.IdleTimeout, "idle-timeout", "how long a visitor's connection stays open between requests")
	duration(&limits.StallTimeout, usual.StallTimeout, "stall-timeout", "how long a visitor may neither read nor send during a request")
	duration(&limits.ReconnectWait, usual.ReconnectWait, "reconnect-wait", "how long visitors wait for a client that lost its link")

	traffic := &o.config.Traffic
	command.ParsedFlag(o.cmd, &traffic.RequestsPerSecond, "max-requests-per-second", "N", "", "requests a second that one key may serve (default: no limit)", command.ParseCount)
	command.ParsedFlag(o.cmd, &traffic.BytesPerSecond, "max-bandwidth", "SIZE", "", "bytes a second that one key may transfer (default: no limit)", command.ParseSize)
	command.ParsedFlag(o.cmd, &traffic.BytesPerMonth, "monthly-quota", "SIZE", "", "bytes a month that one key may transfer (default: no limit)", command.ParseSize)
}
