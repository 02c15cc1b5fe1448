package relay

import (
	"encoding/json"
	"net/http"
	"strings"

	"heavymeta.art/hvym/internal/netx/page"
	"heavymeta.art/hvym/internal/tunnel"
)

// newOwnHost returns what the relay serves on any host that is not a tunnel's.
func (r *Relay) newOwnHost() *http.ServeMux {
	routes := http.NewServeMux()
	routes.HandleFunc("GET "+tunnel.ConnectPath, r.serveConnect)
	routes.HandleFunc("GET "+tunnel.InfoPath, r.serveInfo)
	routes.HandleFunc("GET /health", r.serveHealth)
	routes.Handle("/", &page.Page{
		Status: http.StatusNotFound, Reason: "no_tunnel",
		Title:  "This is an hvym relay, not a tunnel",
		Advice: strings.TrimSpace("Tunnels have hosts below " + r.domain + ". " + r.options.OwnPageAdvice),
	})
	return routes
}

func (r *Relay) serveInfo(w http.ResponseWriter, _ *http.Request) {
	WriteJSON(w, http.StatusOK, r.Info())
}

// Info returns what the relay says about itself.
func (r *Relay) Info() tunnel.Info {
	services := r.options.Services
	if len(services) == 0 {
		services = []string{tunnel.DefaultService}
	}
	return tunnel.Info{
		ServerAddress: r.address.String(),
		WebSocketURL:  "ws" + strings.TrimPrefix(r.options.PublicURL.Scheme, "http") + "://" + r.options.PublicURL.Host + tunnel.ConnectPath,
		Services:      services,
		Version:       r.options.Version,
		Membership:    r.membership(),
		Protocols:     []string{tunnel.Subprotocol},
	}
}

// serveHealth answers 200 even when degraded: the relay still serves, and a load
// balancer would otherwise drop every member at once when Redis fails.
func (r *Relay) serveHealth(w http.ResponseWriter, _ *http.Request) {
	health := map[string]any{"status": "healthy", "service": "hvym", "server_address": r.address.String()}
	var problems []string
	if fleet := r.options.Fleet; fleet != nil {
		problems = fleet.Problems()
	}
	if r.options.Problems != nil {
		problems = append(problems, r.options.Problems()...)
	}
	if len(problems) > 0 {
		health["status"], health["problems"] = "degraded", problems
	}
	WriteJSON(w, http.StatusOK, health)
}

// WriteJSON answers a request with v.
func WriteJSON(w http.ResponseWriter, status int, v any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(v) // only fails if the peer has gone
}
