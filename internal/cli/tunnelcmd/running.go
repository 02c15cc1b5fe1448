package tunnelcmd

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	"golang.org/x/sync/semaphore"

	"heavymeta.art/hvym"
	"heavymeta.art/hvym/internal/agent/control"
	"heavymeta.art/hvym/internal/agent/folder"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/errorcode"
	"heavymeta.art/hvym/internal/cli/tunnelconfig"
)

// allChanges is the weight of runningClient.changing. A reload takes all of it, and an add or a remove takes 1.
const allChanges = 1 << 20

// A runningClient is a tunnel as the control channel and SIGHUP see it. It is a [control.Handler].
type runningClient struct {
	up       *upOptions
	stopping <-chan struct{}
	fixed    control.Status // the fields that never change

	ready    chan struct{} // closed once tunnel is set
	tunnel   *hvym.Tunnel
	changing *semaphore.Weighted // lets a reload replace a list of services that is not changing

	reading sync.Mutex // guards the passwords, and the list of secret files to which reading one adds

	mu       sync.Mutex
	services map[string]runningService // by name; the tunnel may have lost some since
	early    map[string]hvym.Event     // the services that are online before tunnel is set
	lost     int                       // how many services the relay has refused or given to another client
}

// A runningService is what a reload needs to know of a service.
type runningService struct {
	hvym.Service
	requested bool // it came over the control channel
}

func newRunningClient(ctx context.Context, u *upOptions, fixed control.Status, services []hvym.Service) *runningClient {
	r := &runningClient{
		up: u, stopping: ctx.Done(), fixed: fixed, ready: make(chan struct{}), changing: semaphore.NewWeighted(allChanges),
		services: map[string]runningService{}, early: map[string]hvym.Event{},
	}
	for _, service := range services {
		r.services[service.Name] = runningService{Service: service}
	}
	return r
}

// setTunnel lets changes begin.
func (r *runningClient) setTunnel(tunnel *hvym.Tunnel) {
	r.tunnel = tunnel
	close(r.ready)
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// observe must see each event of the tunnel.
func (r *runningClient) observe(e hvym.Event) {
	lost := e.Kind == hvym.EventReplaced || e.Kind == hvym.EventRemoved && e.Err != nil
	if !lost && e.Kind != hvym.EventOnline && e.Kind != hvym.EventOffline {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if lost {
		r.lost++
	}
	if delete(r.early, e.Service); e.Kind == hvym.EventOnline && !isClosed(r.ready) {
		r.early[e.Service] = e
	}
}

func (r *runningClient) secretFiles() []folder.Secret {
	r.reading.Lock()
	defer r.reading.Unlock()
	return slices.Clone(r.up.app.SecretFiles)
}

// Status describes the client.
func (r *runningClient) Status() control.Status {
	var current hvym.Status
	state := control.StateOffline
	if isClosed(r.ready) {
		current = r.tunnel.Status()
	} else {
		current, state = r.earlyStatus(), control.StateConnecting
	}
	if isClosed(r.stopping) {
		state = control.StateStopping
	} else if current.Online {
		state = control.StateOnline
	}
	status := r.fixed
	status.State, status.LatencyMS, status.Services = state, milliseconds(current.Latency), []control.ServiceStatus{}
	if current.Relay != "" {
		status.Relay = current.Relay
	}
	for _, service := range current.Services {
		status.Services = append(status.Services, control.ServiceStatus(service))
	}
	return status
}

// earlyStatus stands in for the tunnel's status until hvym.Forward has returned.
func (r *runningClient) earlyStatus() hvym.Status {
	r.mu.Lock()
	defer r.mu.Unlock()
	status := hvym.Status{Online: len(r.early) == len(r.up.specs)}
	for _, spec := range r.up.specs {
		e, online := r.early[spec.Name]
		if online && e.URL == "" {
			e.URL = e.Address + "/" + e.Service
		}
		status.Services = append(status.Services, hvym.ServiceStatus{Name: spec.Name, URL: e.URL, Target: destination(spec), Online: online})
	}
	return status
}

// serviceStatus returns only the name for a service that the tunnel no longer has.
func (r *runningClient) serviceStatus(name string) control.ServiceStatus {
	for _, service := range r.Status().Services {
		if service.Name == name {
			return service
		}
	}
	return control.ServiceStatus{Name: name}
}

// beginChange waits until the tunnel has been online, and for that weight of r.changing.
func (r *runningClient) beginChange(ctx context.Context, weight int64) (end func(), err error) {
	select {
	case <-r.ready:
		return func() { r.changing.Release(weight) }, r.changing.Acquire(ctx, weight)
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Add puts a service of the control channel online.
func (r *runningClient) Add(ctx context.Context, requested control.Service) (status control.ServiceStatus, err error) {
	spec, err := tunnelconfig.ParseRequested(requested)
	if err != nil {
		return status, command.AsUsage(err)
	}
	specs := []tunnelconfig.Spec{spec}
	services, err := r.prepare(specs)
	if err != nil {
		return status, err
	}
	end, err := r.beginChange(ctx, 1)
	if err != nil {
		return status, err
	}
	defer end()
	if err := r.tunnel.Add(ctx, services[0]); err != nil {
		return status, r.up.advise(err, specs)
	}
	r.mu.Lock()
	r.services[spec.Name] = runningService{services[0], true}
	r.forgetGoneLocked()
	r.mu.Unlock()
	return r.serviceStatus(spec.Name), nil
}

// Remove takes a service offline, wherever it came from.
func (r *runningClient) Remove(ctx context.Context, name string) error {
	if _, err := command.ParseServiceName(name); err != nil {
		return command.Usagef("no service can have that name") // which is not repeated, as it may be a misplaced secret
	}
	end, err := r.beginChange(ctx, 1)
	if err != nil {
		return err
	}
	defer end()
	return r.tunnel.Remove(name)
}

// forgetGoneLocked drops the services that the tunnel no longer has.
func (r *runningClient) forgetGoneLocked() {
	present := r.tunnel.Status().Services
	maps.DeleteFunc(r.services, func(name string, _ runningService) bool {
		return !slices.ContainsFunc(present, func(s hvym.ServiceStatus) bool { return s.Name == name })
	})
}

// prepare checks services that arrive after the start, and reads their passwords. It never prompts.
func (r *runningClient) prepare(specs []tunnelconfig.Spec) ([]hvym.Service, error) {
	if err := r.up.checkServices(specs); err != nil {
		return nil, err
	}
	if _, err := r.up.checkFolders(specs); err != nil {
		return nil, r.up.advise(err, specs)
	}
	r.reading.Lock()
	defer r.reading.Unlock()
	services := publicServices(specs)
	return services, r.up.passwords.fillIn(specs, services)
}

// Explain describes err as the command's last line would.
func (r *runningClient) Explain(err error) *control.Failure {
	failure := &control.Failure{Message: command.HideSecrets(err.Error(), nil), Code: errorcode.Of(err)}
	if errors.As(err, new(command.UsageError)) {
		failure.Code = errorcode.Usage
	}
	if hinted, ok := errors.AsType[command.HintError](err); ok {
		failure.Hint = command.HideSecrets(hinted.Hint, nil)
	}
	return failure
}
