package servecmd

import (
	"cmp"

	"heavymeta.art/hvym/internal/bridge/openziti"
	"heavymeta.art/hvym/internal/cli/command"
)

func serveExchange(s *station) servePart {
	var audience, issuer string
	command.ParsedFlag(s.cmd, &audience, "exchange-audience", "TEXT", "", "give admitted keys ES256 tokens for this audience, as OpenZiti takes", command.ParseNonEmpty)
	command.ParsedFlag(s.cmd, &issuer, "exchange-issuer", "TEXT", "", "the issuer of those tokens (default: the relay's URL)", command.ParseNonEmpty)
	check := func() error {
		if issuer != "" && audience == "" {
			return command.Usagef("--exchange-issuer needs --exchange-audience")
		}
		return nil
	}
	attach := func() error {
		if audience != "" {
			signer := openziti.Signer{Store: s.store, Issuer: cmp.Or(issuer, s.relay.PublicURL().String()), Audience: audience}
			signer.AddTo(s.api)
			s.relay.Handle("GET "+openziti.KeysPath, signer)
		}
		return nil
	}
	return servePart{check: check, attach: attach}
}
