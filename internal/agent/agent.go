// Package agent puts local services online: it is all that `hvym tunnel up` and package hvym do.
//
// Begin at [Start]. check.go refuses options that cannot work together, and
// service.go builds each service from its target and its protections. invite.go,
// name.go and delegation.go each wrap the client's run with one feature.
package agent

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"sync"

	"heavymeta.art/hvym/internal/agent/folder"
	"heavymeta.art/hvym/internal/tunnel/client"
)

// ErrNoRelay means that the options name no relay.
var ErrNoRelay = errors.New("no relay is set; give the URL of one, such as wss://relay.example.com")

// Options describe a tunnel, apart from its services.
type Options struct {
	// Client says how to reach the relay, and with which key. Start fills in its Services.
	Client client.Options
	// Name is a short name to claim, Invite a token to redeem first, and Delegation
	// the token with which this key serves another's URLs. Each may be empty.
	Name, Invite, Delegation string

	// Home is hvym's own directory, and Secrets are the files that hold keys or
	// passwords. A folder that would expose either is refused.
	Home    string
	Secrets []folder.Secret
	// Probe warns at the start of each target that does not answer.
	Probe bool
	// Inspector, if set, sees the requests that pass the protections.
	Inspector Inspector
}

// An Inspector records requests. See package inspect.
type Inspector interface {
	Adapter(service, destination string) client.Adapter
	// SetURL says where a service is online, or with "" that it is not.
	SetURL(service, url string)
	SetShortURL(service, url string)
}

// A runFunc keeps a tunnel online until its context ends, or says why it cannot.
type runFunc func(context.Context) error

// A Tunnel is a set of services that are kept online.
type Tunnel struct {
	stop   context.CancelFunc
	online chan struct{}
	done   chan struct{}
	err    error // once done is closed

	mu              sync.Mutex
	awaited         map[string]bool // the services that have yet to come online
	urls, shortURLs map[string]string
}

// Start returns once every service is online. The tunnel then reconnects by
// itself until ctx ends, or until trying again cannot help.
func Start(ctx context.Context, options Options, services []Service) (*Tunnel, error) {
	if options.Client.Relay.IsZero() {
		return nil, ErrNoRelay
	}
	if err := Check(options, services); err != nil {
		return nil, err
	}
	t := &Tunnel{
		online: make(chan struct{}), done: make(chan struct{}),
		awaited: map[string]bool{}, urls: map[string]string{}, shortURLs: map[string]string{},
	}
	for _, service := range services {
		t.awaited[service.Name] = true
	}
	options.Client.OnEvent = t.observer(options.Inspector, options.Client.OnEvent)

	b := &builder{options: &options}
	run, err := b.assemble(services)
	if err != nil {
		b.close()
		return nil, err
	}
	ctx, t.stop = context.WithCancel(ctx)
	go func() {
		defer close(t.done)
		defer b.close()
		defer t.stop()
		t.err = run(ctx)
	}()
	select {
	case <-t.online:
		return t, nil
	case <-t.done:
		return nil, cmp.Or(t.err, context.Cause(ctx))
	}
}

// assemble returns the client's run, inside the features that the options ask for.
func (b *builder) assemble(services []Service) (runFunc, error) {
	options := b.options
	delegated, err := applyDelegation(options, services)
	if err != nil {
		return nil, err
	}
	for _, service := range services {
		backend, err := b.build(service, delegated)
		if err != nil {
			return nil, err
		}
		options.Client.Services = append(options.Client.Services, client.Service{Name: service.Name, Backend: backend})
	}
	run, err := newNamedClient(options.Client, options.Name)
	if err != nil {
		return nil, err
	}
	return untilExpiry(delegated, afterInvite(options.Client, options.Invite, run)), nil
}

// observer returns the function that handles each event. It records a URL before it calls
// report, so that report can ask for it, and lets Start return only afterwards.
func (t *Tunnel) observer(inspector Inspector, report func(client.Event)) func(client.Event) {
	return func(e client.Event) {
		if inspector != nil {
			tellInspector(inspector, e)
		}
		if e.Kind == client.Online || e.Kind == client.Named || e.Kind == client.Replaced {
			t.recordURL(e)
		}
		if report != nil {
			report(e)
		}
		if e.Kind == client.Online || e.Kind == client.Replaced {
			t.stopAwaiting(e.Service)
		}
	}
}

func tellInspector(inspector Inspector, e client.Event) {
	switch e.Kind {
	case client.Online:
		inspector.SetURL(e.Service, e.URL)
	case client.Named:
		inspector.SetShortURL(e.Service, e.URL)
	case client.Offline, client.Replaced:
		inspector.SetURL(e.Service, "")
	default:
	}
}

func (t *Tunnel) recordURL(e client.Event) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case e.Kind == client.Named:
		t.shortURLs[e.Service] = e.URL
	case e.Kind == client.Replaced:
		delete(t.urls, e.Service)
		delete(t.shortURLs, e.Service)
	case e.URL == "": // a private service
		t.urls[e.Service] = e.Address + "/" + e.Service
	default:
		t.urls[e.Service] = e.URL
	}
}

func (t *Tunnel) stopAwaiting(service string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.awaited[service] {
		if delete(t.awaited, service); len(t.awaited) == 0 {
			close(t.online)
		}
	}
}

// URL returns where visitors reach a service, under the short name if there is one.
// It is ADDRESS/SERVICE for a private service, and empty for one that the tunnel does not have.
func (t *Tunnel) URL(service string) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	// The name is held at one relay, and the tunnel may have moved to another since.
	if short := t.shortURLs[service]; short != "" && relayDomain(short) == relayDomain(t.urls[service]) {
		return short
	}
	return t.urls[service]
}

// relayDomain returns what follows the first label of a tunnel's URL: the relay's domain and port.
func relayDomain(url string) string {
	_, domain, _ := strings.Cut(url, ".")
	return domain
}

// Stop takes the services offline, as the end of Start's context does. It does not wait.
func (t *Tunnel) Stop() { t.stop() }

// Wait returns when the tunnel has ended: nil if it was stopped, and otherwise why it gave up.
func (t *Tunnel) Wait() error {
	<-t.done
	return t.err
}
