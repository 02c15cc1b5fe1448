package client

import (
	"fmt"
	"net/http"

	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

// A Service is something that visitors can reach, under a name.
type Service struct {
	Name    string
	Backend Backend
}

// A Backend is whatever stands behind a service. The client knows no more of it
// than this, so a new kind of service is a new Backend.
type Backend interface {
	// Start returns the handler of the service name, which reports its events to report.
	Start(name string, report func(Event)) Handler
}

// A Handler serves the visitors of one service, on any of the client's links.
type Handler interface {
	// Kind is what the client asks the relay to bind.
	Kind() tunnel.Kind
	// ServeStream serves one stream to its end. It is called concurrently.
	ServeStream(*mux.Stream, tunnel.StreamHeader)
	// Close is called once, after the last link has ended.
	Close()
}

// An HTTPHandler can also answer single requests, which a Protocol needs.
type HTTPHandler interface {
	Handler
	// Respond answers req. The answer passes through adapt before it is reported.
	Respond(req *http.Request, adapt Adapter) *http.Response
	// LocalPort is the service's port, or zero if it has none.
	LocalPort() int
}

// An Adapter stands between a visitor and forward, which asks the service.
type Adapter func(req *http.Request, forward func(*http.Request) *http.Response) *http.Response

// checkServices refuses a name that is invalid or given twice.
func checkServices(services []Service) error {
	seen := map[string]bool{}
	for _, service := range services {
		if err := tunnel.CheckService(service.Name); err != nil {
			return err
		}
		if seen[service.Name] {
			return fmt.Errorf("the service %s is named twice", service.Name)
		}
		seen[service.Name] = true
	}
	return nil
}

// addService starts a service's handler, and has each link bind it from now on.
func (c *Client) addService(service Service) {
	c.handlers.Store(service.Name, service.Backend.Start(service.Name, c.options.OnEvent))
	c.wanted[service.Name] = true
}

// handler returns nil for a service that the client does not have.
func (c *Client) handler(service string) Handler {
	found, _ := c.handlers.Load(service)
	handler, _ := found.(Handler)
	return handler
}

func (c *Client) closeHandlers() {
	for _, handler := range c.handlers.Range {
		handler.(Handler).Close()
	}
}

// serveStream hands a stream to the service that it names.
func (c *Client) serveStream(stream *mux.Stream) {
	defer stream.Close()
	header, err := tunnel.ReadStreamHeader(stream)
	if handler := c.handler(header.Service); err == nil && handler != nil && handler.Kind() == header.Kind {
		handler.ServeStream(stream, header)
	}
}
