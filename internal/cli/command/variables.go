package command

import (
	"heavymeta.art/hvym/internal/cli/settings"
	"heavymeta.art/hvym/internal/text/textin"
)

// Variables of Tunnler, the older Python relay, that `hvym serve` reads too.
const (
	TunnlerSecret  = "TUNNLER_SERVER_SECRET" //nolint:gosec // the name of a variable
	TunnlerAddress = "TUNNLER_SERVER_ADDRESS"
	TunnlerDomain  = settings.TunnlerDomain
	TunnlerEmail   = "TUNNLER_ACME_EMAIL"
)

// Variable returns an environment variable without the spaces and quotes around it.
func (a *App) Variable(name string) string { return textin.Value(a.Getenv(name)) }
