package client

import (
	"context"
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
	// Stop is called if the service is removed. Streams that are open must take no further request.
	Stop()
	// Close is called once, after the service's last stream has been ended.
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

// serveStream hands a stream to the service that it names.
func (c *Client) serveStream(stream *mux.Stream) {
	defer stream.Close()
	header, err := tunnel.ReadStreamHeader(stream)
	if s := c.services.find(header.Service); err == nil && s != nil && s.handler.Kind() == header.Kind {
		defer context.AfterFunc(s.over, func() { _ = stream.Close() })()
		stream.CountInto(&s.traffic)
		s.handler.ServeStream(stream, header)
	}
}
