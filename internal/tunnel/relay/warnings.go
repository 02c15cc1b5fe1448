package relay

import (
	"maps"
	"net"
	"slices"
	"sync"

	"heavymeta.art/hvym/internal/tunnel"
)

// HostWarnings says which hosts of a live HTTP route visitors cannot reach, and why.
type HostWarnings func(tunnel.Route) (reasons map[string]string)

// RefreshWarnings tells each native client of the warnings that it has not had yet.
func (r *Relay) RefreshWarnings() {
	for _, b := range r.routes.all() {
		if s, native := b.client.peer.(*clientLink); native {
			s.refreshWarnings(b)
		}
	}
}

// warnings are those of one link, by service and then by host.
type warnings struct {
	mu            sync.Mutex
	present, sent map[string]map[string]string
	sending       bool
}

// refreshWarnings does not wait for the link, so a stalled client holds up no other.
func (s *clientLink) refreshWarnings(b *Binding) {
	ask, w := s.relay.hostWarnings, &s.warnings
	if ask == nil || b.Kind != tunnel.HTTP {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	reasons := ask(tunnel.Route{Address: s.client.Grant.Address, Service: b.Service})
	if maps.Equal(reasons, w.present[b.Service]) {
		return
	}
	if w.present == nil {
		w.present, w.sent = map[string]map[string]string{}, map[string]map[string]string{}
	}
	if w.present[b.Service] = reasons; !w.sending {
		w.sending = true
		go s.sendWarnings()
	}
}

func (s *clientLink) sendWarnings() {
	for news := s.takeWarnings(); len(news) > 0; news = s.takeWarnings() {
		s.mu.Lock() // keeps a warning behind the answer to its service's bind
		for _, m := range news {
			_ = s.link.Send(m)
		}
		s.mu.Unlock()
	}
}

// takeWarnings returns the messages that are still to be sent. If there are none, the sender must stop.
func (s *clientLink) takeWarnings() (news []tunnel.Message) {
	w := &s.warnings
	w.mu.Lock()
	defer w.mu.Unlock()
	for service, reasons := range w.present {
		for _, host := range slices.Sorted(maps.Keys(reasons)) {
			if reason := reasons[host]; reason != w.sent[service][host] {
				news = append(news, tunnel.Message{Type: tunnel.Warning, Service: service, URL: s.relay.hostURL(host), Reason: reason})
			}
		}
		w.sent[service] = reasons
	}
	w.sending = len(news) > 0
	return news
}

func (r *Relay) hostURL(host string) string {
	public := r.options.PublicURL
	if port := public.Port(); port != "" {
		host = net.JoinHostPort(host, port)
	}
	return public.Scheme + "://" + host
}
