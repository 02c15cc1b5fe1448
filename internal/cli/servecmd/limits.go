package servecmd

import (
	"context"
	"fmt"
	"time"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/server/usage"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

func serveLimits(s *station) servePart {
	limits, usual := &s.options.Limits, relay.DefaultLimits()
	// A flag that is not given stays zero, which the relay reads as its default.
	count := func(target *int, fallback int, name, usage string) {
		command.ParsedFlag(s.cmd, target, name, "N", "", fmt.Sprintf("%s (default %d)", usage, fallback), command.ParseCount)
	}
	duration := func(target *time.Duration, fallback time.Duration, name, usage string) {
		command.ParsedFlag(s.cmd, target, name, "DURATION", fallback.String(), usage, command.ParsePositiveDuration)
	}
	count(&limits.HandshakesPerMinute, usual.HandshakesPerMinute, "max-handshakes-per-minute", "from one address")
	count(&limits.Links, usual.Links, "max-links", "in all")
	count(&limits.LinksPerSource, usual.LinksPerSource, "max-links-per-source", "at once, from one address")
	count(&limits.LinksPerKey, usual.LinksPerKey, "max-links-per-key", "at once")
	count(&limits.ServicesPerKey, usual.ServicesPerKey, "max-services-per-key", "at once")
	count(&limits.StreamsPerLink, usual.StreamsPerLink, "max-streams-per-link", "open requests and connections")
	count(&limits.StreamsPerVisitor, usual.StreamsPerVisitor, "max-streams-per-visitor", "of those, from one address")
	count(&limits.ConnectionsPerSource, usual.ConnectionsPerSource, "max-connections-per-source", "most connections that one address may have open, on all ports")
	var headerBytes int64
	command.ParsedFlag(s.cmd, &headerBytes, "max-header-size", "SIZE", "128KiB", "of a request's line and headers", command.ParseSize)
	duration(&limits.HeaderTimeout, usual.HeaderTimeout, "header-timeout", "for a request's line and headers")
	duration(&limits.IdleTimeout, usual.IdleTimeout, "idle-timeout", "between a visitor's requests")
	duration(&limits.StallTimeout, usual.StallTimeout, "stall-timeout", "for a visitor who neither reads nor sends")
	duration(&limits.ReconnectWait, usual.ReconnectWait, "reconnect-wait", "how long visitors wait for a client that lost its link")

	var traffic usage.Limits
	command.ParsedFlag(s.cmd, &traffic.RequestsPerSecond, "max-requests-per-second", "N", "", "for each key (default: no limit)", command.ParseCount)
	command.ParsedFlag(s.cmd, &traffic.BytesPerSecond, "max-bandwidth", "SIZE", "", "a second, for each key (default: no limit)", command.ParseSize)
	command.ParsedFlag(s.cmd, &traffic.BytesPerMonth, "monthly-quota", "SIZE", "", "of traffic, for each key (default: no limit)", command.ParseSize)

	check := func() error {
		if headerBytes < 1<<10 || headerBytes > 512<<10 {
			return command.Usagef("--max-header-size must be from 1KiB to 512KiB")
		}
		limits.HeaderBytes = int(headerBytes)
		return nil
	}
	open := func() error {
		s.meter = usage.New(s.store, traffic)
		s.options.Meter = func(address identity.Address) relay.Account { return s.meter.Open(address) }
		s.afterStop = append(s.afterStop, func() {
			if err := s.meter.Save(context.Background()); err != nil {
				s.log.Error("the last traffic was not counted", "error", err)
			}
		})
		s.every(usage.SaveInterval, s.meter.Save)
		s.every(time.Hour, s.meter.Prune)
		return nil
	}
	return servePart{check: check, open: open}
}
