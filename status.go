package hvym

import "time"

// A Status is the state of a [Tunnel] at one moment.
type Status struct {
	// Online is true while the tunnel is connected to a relay.
	Online bool
	// Relay is the URL of the relay in use, or of the last one.
	Relay string
	// Latency is the latest round trip to the relay, or zero while there is none.
	Latency  time.Duration
	Services []ServiceStatus
}

// A ServiceStatus is the state of one service.
type ServiceStatus struct {
	// URL is as [Tunnel.URL] returns it, and Target says for people where visitors go.
	Name, URL, Target string
	Online            bool
	// BytesIn came from visitors and BytesOut went to them, headers included, since the service was added or changed.
	BytesIn, BytesOut int64
}

// Status returns the tunnel's state, and lists its services.
func (t *Tunnel) Status() Status {
	now := t.agent.Status()
	status := Status{Online: now.Online, Relay: now.Relay, Latency: now.Latency}
	for _, service := range now.Services {
		status.Services = append(status.Services, ServiceStatus(service))
	}
	return status
}
