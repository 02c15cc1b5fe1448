package hvym

import (
	"cmp"
	"context"

	"heavymeta.art/hvym/internal/agent"
	"heavymeta.art/hvym/internal/tunnel"
)

// A Tunnel keeps services online, and reconnects by itself. It is safe for concurrent use.
type Tunnel struct{ agent *agent.Tunnel }

// Forward puts local ports and folders online, as `hvym tunnel up` does, and returns once
// all of them are. They stay online until ctx ends or the Tunnel is closed, so a
// deadline on ctx limits the life of the tunnel, and not just its start.
func Forward(ctx context.Context, config Config, services ...Service) (*Tunnel, error) {
	converted, err := agentServices(services)
	if err != nil {
		return nil, err
	}
	started, err := start(ctx, config, converted...)
	if err != nil {
		return nil, err
	}
	return &Tunnel{started}, nil
}

func start(ctx context.Context, config Config, services ...agent.Service) (*agent.Tunnel, error) {
	options, err := config.optionsToConnect()
	if err != nil {
		return nil, err
	}
	agent.Adjust(ctx, &options)
	started, err := agent.Start(ctx, options, services)
	if err != nil {
		return nil, orContextError(ctx, err)
	}
	return started, nil
}

// URL returns where visitors reach the service of that name, where "" is the default service.
// For a private service it returns what [Dial] takes, and for an unknown one "".
func (t *Tunnel) URL(service string) string {
	return t.agent.URL(cmp.Or(service, tunnel.DefaultService))
}

// Wait returns when the tunnel has ended. The error is nil if it was stopped, and
// otherwise says why reconnecting cannot help: a ban, say, or [ErrReplaced].
func (t *Tunnel) Wait() error { return t.agent.Wait() }

// Close takes the services offline, lets open requests finish within [Config].Grace, and returns what [Tunnel.Wait] does.
func (t *Tunnel) Close() error {
	t.agent.Stop()
	return t.agent.Wait()
}

// Add puts one more service online, with no effect on the others, and returns once it is. After an error the
// tunnel does not have it. [ErrorCode] is "conflict" if the name is in use, and "unsupported" if the relay
// is too old for changes. Do not call it from [Config].OnEvent, which it would wait for.
func (t *Tunnel) Add(ctx context.Context, service Service) error {
	converted, err := agentServices([]Service{service})
	if err != nil {
		return err
	}
	return t.agent.Add(ctx, converted[0])
}

// Remove takes the service of that name offline. Its open requests and connections may go on for
// [Config].Grace. A tunnel with no service left stays connected. [ErrorCode] is "not_found" for an unknown name.
func (t *Tunnel) Remove(service string) error {
	return t.agent.Remove(cmp.Or(service, tunnel.DefaultService))
}

// Update makes services the tunnel's only ones, as by [Tunnel.Add] and [Tunnel.Remove]. One that is unchanged
// is not touched, and one that has changed is replaced under its URL. If any is faulty, nothing changes.
//
// It returns once all are online. One that the relay refuses is left out, and is in the error. If ctx ends first, the change still stands.
func (t *Tunnel) Update(ctx context.Context, services ...Service) error {
	converted, err := agentServices(services)
	if err != nil {
		return err
	}
	return t.agent.Update(ctx, converted)
}
