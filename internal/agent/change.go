package agent

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"time"

	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// errRemoved answers whoever waits for a service that is removed before it is online.
var errRemoved = errors.New("the service was removed before it came online")

// Add puts one more service online, and returns once it is. After an error the tunnel does not have it.
func (t *Tunnel) Add(ctx context.Context, service Service) error {
	outcomes, err := t.change(func(current []Service) ([]Service, error) {
		if slices.ContainsFunc(current, named(service.Name)) {
			return nil, tunnel.Refuse(tunnel.CodeConflict, "the tunnel already has a service named %s", service.Name)
		}
		return append(current, service), nil
	})
	if err != nil {
		return err
	}
	if err = t.await(ctx, outcomes); err != nil && ctx.Err() != nil {
		_ = t.Remove(service.Name) // it may be gone already
	}
	return err
}

// Remove takes a service offline. Its open requests get the grace period.
func (t *Tunnel) Remove(name string) error {
	_, err := t.change(func(current []Service) ([]Service, error) {
		if !slices.ContainsFunc(current, named(name)) {
			return nil, tunnel.Refuse(tunnel.CodeNotFound, "the tunnel has no service named %.40q", name)
		}
		return slices.DeleteFunc(current, named(name)), nil
	})
	return err
}

// Update makes services the tunnel's only ones, and waits for those that are new or changed.
func (t *Tunnel) Update(ctx context.Context, services []Service) error {
	outcomes, err := t.change(func([]Service) ([]Service, error) { return services, nil })
	if err != nil {
		return err
	}
	return t.await(ctx, outcomes)
}

func named(name string) func(Service) bool { return func(s Service) bool { return s.Name == name } }

// change applies all that edit asks for, or nothing. It returns a channel for the outcome of each service that it starts.
func (t *Tunnel) change(edit func(current []Service) ([]Service, error)) ([]<-chan error, error) {
	t.changing.Lock()
	defer t.changing.Unlock()
	var running []*backend
	var current []Service
	for _, state := range t.client.Services() {
		b := state.Backend.(*backend)
		running, current = append(running, b), append(current, b.service)
	}
	wanted, err := edit(slices.Clone(current))
	if err != nil {
		return nil, err
	}
	if err := t.builder.checkChange(wanted); err != nil {
		return nil, err
	}
	var removed []string
	kept := slices.DeleteFunc(running, func(b *backend) bool {
		i := slices.IndexFunc(wanted, named(b.service.Name))
		if i < 0 {
			removed = append(removed, b.service.Name)
		}
		return i < 0 || !reflect.DeepEqual(wanted[i], b.service)
	})
	fresh := slices.DeleteFunc(slices.Clone(wanted), func(s Service) bool {
		return slices.ContainsFunc(kept, func(b *backend) bool { return b.service.Name == s.Name })
	})
	if len(removed)+len(fresh) == 0 {
		return nil, nil
	}
	added, err := t.builder.buildAll(fresh, kept)
	if err != nil {
		return nil, err
	}
	// The lock keeps an outcome from being reported before anyone waits for it.
	t.mu.Lock()
	defer t.mu.Unlock()
	if err := t.client.Change(removed, added); err != nil {
		closeAll(added)
		return nil, err
	}
	for _, name := range removed {
		t.settleLocked(name, errRemoved)
	}
	var outcomes []<-chan error
	for _, service := range added {
		outcomes = append(outcomes, t.expectLocked(service.Name))
	}
	return outcomes, nil
}

// expectLocked returns a channel that gets nil when the service is next online, or why it will not be.
func (t *Tunnel) expectLocked(service string) <-chan error {
	t.settleLocked(service, errRemoved) // whoever waited for the one that it replaces
	outcome := make(chan error, 1)
	t.awaited[service] = outcome
	return outcome
}

func (t *Tunnel) settleLocked(service string, err error) {
	if outcome := t.awaited[service]; outcome != nil {
		outcome <- err
		delete(t.awaited, service)
	}
}

func (t *Tunnel) await(ctx context.Context, outcomes []<-chan error) (failures error) {
	for _, outcome := range outcomes {
		select {
		case err := <-outcome:
			failures = errors.Join(failures, err)
		case <-t.done:
			return errors.Join(client.ErrStopped, t.err)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return failures
}

// A Status is a tunnel's state at one moment. Package hvym documents the fields.
type Status struct {
	Online   bool
	Relay    string
	Latency  time.Duration
	Services []ServiceStatus
}

// A ServiceStatus is one service's part of a Status.
type ServiceStatus struct {
	Name, URL, Target string
	Online            bool
	BytesIn, BytesOut int64
}

// Status returns the tunnel's state.
func (t *Tunnel) Status() Status {
	status := Status{Latency: t.client.Latency()}
	for _, s := range t.client.Services() {
		status.Services = append(status.Services, ServiceStatus{
			Name: s.Name, URL: t.URL(s.Name), Target: s.Backend.(*backend).Destination(), BytesIn: s.BytesIn, BytesOut: s.BytesOut,
		})
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	status.Relay, status.Online = t.relay, status.Latency > 0
	for i := range status.Services {
		s := &status.Services[i]
		s.Online = t.online[s.Name]
		status.Online = status.Online || s.Online
	}
	return status
}
