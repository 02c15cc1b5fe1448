package client

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

// A relay closes a link that sends more than 20 control messages a second, after a burst of 200.
const changesPerSecond, changeBurst = 15, 150

var (
	// ErrStopped means that the client has ended, so its services cannot change.
	ErrStopped = errors.New("the tunnel has ended")

	errFixedServices   = tunnel.Refuse(tunnel.CodeUnsupported, "this relay cannot change the services of a running client; restart the client, or ask the operator to upgrade the relay")
	errServicesChanged = errors.New("the services have changed, which needs a new link")
)

// A runningService is a Service that has been started.
type runningService struct {
	Service
	handler Handler
	traffic mux.Traffic
	// over ends the service's streams, a grace period after its removal.
	over context.Context
	end  context.CancelFunc
	// isNew holds from Change until the first bind succeeds. Only Run's goroutine reads it.
	isNew bool
}

// A serviceTable holds the services that the client should have online. Change writes
// it, streams read it, and Run's goroutine brings the link into line with it.
type serviceTable struct {
	changed chan struct{}
	fixed   atomic.Bool // the relay in use cannot take changes

	mu     sync.RWMutex
	list   []*runningService // replaced, never edited
	closed bool
}

func (t *serviceTable) all() []*runningService {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.list
}

func (t *serviceTable) find(name string) *runningService {
	for _, s := range t.all() {
		if s.Name == name {
			return s
		}
	}
	return nil
}

func (c *Client) startService(service Service, isNew bool) *runningService {
	s := &runningService{Service: service, handler: service.Backend.Start(service.Name, c.options.OnEvent), isNew: isNew}
	s.over, s.end = context.WithCancel(context.Background())
	return s
}

// Change removes services and adds others, while the client runs. An added service replaces one of the same
// name. It does not wait for the relay: each added service later gets an event Online, or Removed with the reason.
func (c *Client) Change(remove []string, add []Service) error {
	if err := c.CheckChange(add); err != nil {
		return err
	}
	t := &c.services
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed {
		return ErrStopped
	}
	c.dropLocked(func(s *runningService) bool {
		return slices.Contains(remove, s.Name) || slices.ContainsFunc(add, func(added Service) bool { return added.Name == s.Name })
	})
	for _, service := range add {
		t.list = append(t.list, c.startService(service, true))
	}
	select {
	case t.changed <- struct{}{}:
	default:
	}
	return nil
}

// CheckChange returns the error that Change would give for add.
func (c *Client) CheckChange(add []Service) error {
	if c.options.Protocol != nil {
		return tunnel.Refuse(tunnel.CodeUnsupported, "this protocol cannot change the services of a running client")
	} else if c.services.fixed.Load() {
		return errFixedServices
	} else if err := checkServices(add); err != nil {
		return err
	}
	return c.checkTokenNames(add)
}

// dropLocked takes the services that match out of the table. Their open streams get the grace period.
func (c *Client) dropLocked(match func(*runningService) bool) {
	c.services.list = slices.DeleteFunc(slices.Clone(c.services.list), func(s *runningService) bool {
		if !match(s) {
			return false
		}
		s.handler.Stop()
		c.retiring.Go(func() {
			select {
			case <-time.After(c.options.Grace):
			case <-c.halted.Done():
			}
			s.end()
			s.handler.Close()
		})
		return true
	})
}

// drop forgets a service that the relay has refused, or given to another client.
func (c *Client) drop(s *runningService) {
	c.wanted = slices.DeleteFunc(slices.Clone(c.wanted), func(other *runningService) bool { return other == s })
	c.services.mu.Lock()
	defer c.services.mu.Unlock()
	c.dropLocked(func(other *runningService) bool { return other == s })
}

// closeServices follows the last link, and c.halt.
func (c *Client) closeServices() {
	t := &c.services
	t.mu.Lock()
	t.closed = true
	t.mu.Unlock()
	for _, s := range t.all() {
		s.end()
		s.handler.Close()
	}
	c.retiring.Wait()
}

// adoptChanges makes the table's services the wanted ones, and returns the difference.
func (c *Client) adoptChanges() (removed []string, added []*runningService) {
	before := c.wanted
	c.wanted = c.services.all()
	var names []string
	for _, s := range c.wanted {
		if names = append(names, s.Name); !slices.Contains(before, s) {
			added = append(added, s)
		}
	}
	c.tokenServices.Store(&names)
	for _, s := range before {
		if !slices.Contains(names, s.Name) {
			removed = append(removed, s.Name)
			c.options.OnEvent(Event{Kind: Removed, Service: s.Name})
		}
	}
	return removed, added
}

// wantedService returns nil for a service that the link should not have.
func (c *Client) wantedService(name string) *runningService {
	if i := slices.IndexFunc(c.wanted, func(s *runningService) bool { return s.Name == name }); i >= 0 {
		return c.wanted[i]
	}
	return nil
}

// applyChanges tells the relay of the services that were added or removed.
func (active *activeLink) applyChanges(ctx context.Context) error {
	c := active.client
	if slices.Equal(c.wanted, c.services.all()) {
		return nil
	} else if !active.canChange {
		return errServicesChanged // the change was made just as this link opened
	}
	removed, added := c.adoptChanges()
	if active.changeRate.WaitN(ctx, min(changeBurst, len(removed)+1+len(added))) != nil {
		return nil //nolint:nilerr // the client is stopping
	}
	for _, name := range removed {
		active.unbind(name)
	}
	if len(added) > 0 && active.proof != nil { // the link's token must name them
		if err := active.renew(); err != nil {
			return err
		}
	}
	for _, s := range added {
		delete(active.online, s.Name)
		delete(active.postponed, s.Name)
		active.bind(s)
	}
	return nil
}

func (active *activeLink) unbind(service string) {
	delete(active.online, service)
	delete(active.postponed, service)
	_ = active.link.Send(tunnel.Message{Type: tunnel.Unbind, Service: service}) // a failure ends the link
}

// dropRefused gives up a service that was added while running. The others stay online.
func (active *activeLink) dropRefused(s *runningService, refusal *tunnel.Refusal) {
	active.client.drop(s)
	active.unbind(s.Name) // the one that it was to replace may still be bound
	active.client.options.OnEvent(Event{Kind: Removed, Service: s.Name, Err: fmt.Errorf("the relay refused the service %s: %w", s.Name, refusal)})
}

// A ServiceState is a service, with the bytes that it has received from visitors and sent to them.
type ServiceState struct {
	Service
	BytesIn, BytesOut int64
}

// Services returns the client's services. It may be called from any goroutine.
func (c *Client) Services() (states []ServiceState) {
	for _, s := range c.services.all() {
		states = append(states, ServiceState{s.Service, s.traffic.Read.Load(), s.traffic.Written.Load()})
	}
	return states
}

// Latency returns the latest round trip to the relay, or zero without a native link. It may be called from any goroutine.
func (c *Client) Latency() time.Duration {
	if link := c.current.Load(); link != nil {
		if _, suspended := link.Suspension(); suspended == nil {
			return link.LatestRoundTrip()
		}
	}
	return 0
}
