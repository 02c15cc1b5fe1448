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
	Secrets func() []folder.Secret
	// ReservedPorts are this process's own, such as the inspector's. No service that is added later may lead to one.
	ReservedPorts []int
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
	Remove(service string)
}

// A runFunc keeps a tunnel online until its context ends, or says why it cannot.
type runFunc func(context.Context) error

// A Tunnel is a set of services that are kept online.
type Tunnel struct {
	client *client.Client
	stop   context.CancelFunc
	done   chan struct{}
	err    error // once done is closed

	changing sync.Mutex // guards builder
	builder  *builder

	mu              sync.Mutex
	awaited         map[string]chan error // by service; see expectLocked
	online          map[string]bool
	urls, shortURLs map[string]string
	relay           string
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
		done: make(chan struct{}), builder: &builder{options: &options},
		awaited: map[string]chan error{}, online: map[string]bool{}, urls: map[string]string{}, shortURLs: map[string]string{},
	}
	var outcomes []<-chan error
	for _, service := range services {
		outcomes = append(outcomes, t.expectLocked(service.Name))
	}
	options.Client.OnEvent = t.observer(options.Inspector, options.Client.OnEvent)
	run, err := t.assemble(services)
	if err != nil {
		closeAll(options.Client.Services)
		return nil, err
	}
	ctx, t.stop = context.WithCancel(ctx)
	go func() {
		defer close(t.done)
		defer closeAll(options.Client.Services) // the client has not, if it never ran
		defer t.stop()
		t.err = run(ctx)
	}()
	for _, outcome := range outcomes {
		select {
		case <-outcome: //nolint:errcheck // if another client holds this service, the others may still come online
		case <-t.done:
			return nil, cmp.Or(t.err, context.Cause(ctx))
		}
	}
	return t, nil
}

// assemble returns the client's run, inside the features that the options ask for.
func (t *Tunnel) assemble(services []Service) (run runFunc, err error) {
	b, options := t.builder, t.builder.options
	if b.delegated, err = applyDelegation(options); err != nil {
		return nil, err
	}
	if options.Client.Services, err = b.buildAll(services, nil); err != nil {
		return nil, err
	}
	if t.client, run, err = newNamedClient(options.Client, options.Name); err != nil {
		return nil, err
	}
	return untilExpiry(b.delegated, afterInvite(options.Client, options.Invite, run)), nil
}

// observer returns the function that handles each event. It records a URL before it calls
// report, so that report can ask for it, and lets Start return only afterwards.
func (t *Tunnel) observer(inspector Inspector, report func(client.Event)) func(client.Event) {
	return func(e client.Event) {
		if inspector != nil {
			tellInspector(inspector, e)
		}
		if e.Kind != client.Request && e.Kind != client.Connect { // which are too many to take a lock for
			t.record(e)
		}
		if report != nil {
			report(e)
		}
		if e.Kind == client.Online || e.Kind == client.Replaced || e.Kind == client.Removed && e.Err != nil {
			t.mu.Lock()
			defer t.mu.Unlock()
			t.settleLocked(e.Service, e.Err)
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
	case client.Removed:
		inspector.Remove(e.Service)
	default:
	}
}

func (t *Tunnel) record(e client.Event) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch e.Kind {
	case client.Online:
		t.online[e.Service], t.relay = true, e.Relay
		t.urls[e.Service] = cmp.Or(e.URL, e.Address+"/"+e.Service) // a private service has no URL
	case client.Named:
		t.shortURLs[e.Service] = e.URL
	case client.Offline:
		delete(t.online, e.Service)
	case client.Replaced, client.Removed:
		delete(t.online, e.Service)
		delete(t.urls, e.Service)
		delete(t.shortURLs, e.Service)
	default:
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
