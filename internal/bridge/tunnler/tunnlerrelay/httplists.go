package tunnlerrelay

import (
	"net/http"
	"slices"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

// Lists are the read-only routes below /api. They never show a source address.
type Lists struct {
	Relay   *relay.Relay
	IsAdmin func(identity.Address) bool
	// Public opens them to anyone.
	Public bool
}

// A listedKey is what Tunnler calls a tunnel: all the services of one key.
type listedKey struct {
	Address     identity.Address `json:"stellar_address"`
	Endpoint    string           `json:"endpoint"`
	ConnectedAt string           `json:"connected_at"`
	Services    []string         `json:"services"`

	expires time.Time
}

// AddRoutes adds the routes to the relay. Call it before the relay serves.
func (l Lists) AddRoutes() {
	addReadRoute(l.Relay, "/api/tunnels", l.guard(l.serveAll))
	addReadRoute(l.Relay, "/api/tunnel/{address}", l.guard(l.serveOne))
	addReadRoute(l.Relay, "/api/stats", l.guard(l.serveStats))
}

func (l Lists) guard(next http.HandlerFunc) http.HandlerFunc {
	if l.Public {
		return next
	}
	return func(w http.ResponseWriter, req *http.Request) {
		challenge := func(detail string) {
			w.Header().Set("WWW-Authenticate", "Bearer")
			writeHTTPDetail(w, http.StatusUnauthorized, detail)
		}
		token, ok := relay.BearerToken(req)
		if !ok {
			challenge("send an admin's TUNNEL token as Authorization: Bearer; the relay's operator can also make this list public")
			return
		}
		switch grant, refusal := l.Relay.Admit(token, ""); {
		case refusal != nil && refusal.Status() == http.StatusUnauthorized:
			challenge(refusal.Reason)
		case refusal != nil:
			writeHTTPDetail(w, refusal.Status(), refusal.Reason)
		case !l.IsAdmin(grant.Address):
			writeHTTPDetail(w, http.StatusForbidden, grant.Address.String()+" is not an admin of this relay")
		default:
			next(w, req)
		}
	}
}

// keys groups the live routes. A key's time, endpoint and expiry are those of
// its default service, or else of its first.
func (l Lists) keys() []listedKey {
	keys, places := []listedKey{}, map[identity.Address]int{}
	for _, route := range l.Relay.Tunnels() {
		place, known := places[route.Address]
		if !known {
			place, places[route.Address] = len(keys), len(keys)
			keys = append(keys, listedKey{Address: route.Address})
		}
		key := &keys[place]
		key.Services = append(key.Services, route.Service)
		if !known || route.Service == tunnel.DefaultService {
			key.Endpoint, key.ConnectedAt, key.expires = route.URL, pythonTime(route.Since), route.Expires
		}
	}
	return keys
}

func (l Lists) serveAll(w http.ResponseWriter, _ *http.Request) {
	keys := l.keys()
	relay.WriteJSON(w, http.StatusOK, map[string]any{"count": len(keys), "tunnels": keys})
}

func (l Lists) serveOne(w http.ResponseWriter, req *http.Request) {
	address, err := identity.ParseTypedAddress(req.PathValue("address"))
	if err != nil {
		writeHTTPDetail(w, http.StatusNotFound, "Tunnel not found: that is not a Stellar address")
		return
	}
	keys := l.keys()
	place := slices.IndexFunc(keys, func(key listedKey) bool { return key.Address == address })
	if place < 0 {
		writeHTTPDetail(w, http.StatusNotFound, "Tunnel not found for "+address.String())
		return
	}
	reply := struct {
		listedKey
		ExpiresAt *int64 `json:"expires_at"`
		IsExpired bool   `json:"is_expired"`
	}{listedKey: keys[place]}
	if expires := reply.expires; !expires.IsZero() {
		seconds := expires.Unix()
		reply.ExpiresAt, reply.IsExpired = &seconds, time.Now().After(expires)
	}
	relay.WriteJSON(w, http.StatusOK, reply)
}

// serveStats gives null for the figures that this relay does not keep.
func (l Lists) serveStats(w http.ResponseWriter, _ *http.Request) {
	links := l.Relay.Stats().Links
	relay.WriteJSON(w, http.StatusOK, map[string]any{
		"active_connections":    links,
		"active_sessions":       links,
		"registered_tunnels":    len(l.keys()),
		"encrypted_connections": nil,
		"security":              map[string]any{"pending_challenges": nil, "used_challenges": nil, "rate_limited_ips": nil},
	})
}
