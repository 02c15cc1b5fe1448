package hvym

import (
	"context"
	"errors"
	"net"

	"heavymeta.art/hvym/internal/agent/dial"
	"heavymeta.art/hvym/internal/tunnel/private"
)

// Dial connects to the private service "ADDRESS/service", which must list config's Key. Both ends
// prove their keys, and the relay cannot read what they send. ctx bounds only the connecting.
//
// The connection has CloseWrite, and reads io.EOF only if the service itself has ended it. Its Close
// waits, for at most [Config].Grace, until the service has closed too, so that nothing written is lost.
// Each call opens its own connection to the relay, which is not replaced if it breaks.
func Dial(ctx context.Context, config Config, service string) (net.Conn, error) {
	if config.Token != "" || config.Delegation != "" || config.Name != "" || config.Invite != "" || config.WaitForRelay {
		return nil, errors.New("the options Token, Delegation, Name, Invite and WaitForRelay cannot apply to Dial")
	}
	route, err := private.ParseRoute(service)
	if err != nil {
		return nil, err
	}
	options, err := config.optionsToConnect()
	if err != nil {
		return nil, err
	}
	conn, err := dial.Single(ctx, options.Client, route)
	if err != nil {
		return nil, orContextError(ctx, err)
	}
	return conn, nil
}
