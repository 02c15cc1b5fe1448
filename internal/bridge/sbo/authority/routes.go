package authority

import (
	"encoding/json"
	"io"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/netx/page"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

const (
	loginPath   = sbo.DiscoveryPath + "/login"
	sessionPath = sbo.DiscoveryPath + "/session"
	pollPath    = sessionPath + "/poll"
	usersPath   = sbo.DiscoveryPath + "/users"

	// maxBody holds the binding of any request that is within maxRequest.
	maxBody     = 8 << 10
	maxRequest  = 4 << 10
	bodyTimeout = 10 * time.Second
)

// A Gate limits the rate of each source, and writes refusals. A *relay.Relay is one.
type Gate interface {
	Screen(*http.Request) (netip.Addr, *tunnel.Refusal)
	Refuse(http.ResponseWriter, *tunnel.Refusal)
}

// Routes returns the domain's endpoints, by pattern as for http.ServeMux.
func (a *Authority) Routes(gate Gate) map[string]http.Handler {
	discovery := sbo.Discovery{
		Version: sbo.Version, Authentication: loginPath, Provisioning: sessionPath, ProvisioningPoll: pollPath,
		DomainKey: sbo.FormatKey(a.Key.Address()), UserKeys: usersPath,
	}
	return map[string]http.Handler{
		"GET " + sbo.DiscoveryPath: a.endpoint(gate, func(http.ResponseWriter, *http.Request) (any, *tunnel.Refusal) {
			return discovery, nil
		}),
		"GET " + usersPath: a.endpoint(gate, func(_ http.ResponseWriter, req *http.Request) (any, *tunnel.Refusal) {
			return a.userKey(req.URL.Query().Get("email"))
		}),
		"POST " + sessionPath: a.endpoint(gate, func(w http.ResponseWriter, req *http.Request) (any, *tunnel.Refusal) {
			var body sbo.SessionRequest
			if refusal := readBody(w, req, maxRequest, &body); refusal != nil {
				return nil, refusal
			}
			return a.request(body)
		}),
		"POST " + pollPath: a.endpoint(gate, func(w http.ResponseWriter, req *http.Request) (any, *tunnel.Refusal) {
			var body sbo.PollRequest
			if refusal := readBody(w, req, maxBody, &body); refusal != nil {
				return nil, refusal
			}
			return a.poll(req.Context(), body)
		}),
		"GET " + loginPath: &page.Page{
			Status: http.StatusOK, Reason: "sign_in",
			Title:  "Signing in here needs no browser",
			Advice: "Your key is the proof. Sign in as NAME@" + a.Domain + " from an SBO client, such as hvym, with the key that owns NAME.",
		},
	}
}

func (a *Authority) endpoint(gate Gate, answer func(http.ResponseWriter, *http.Request) (any, *tunnel.Refusal)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if req.ContentLength != 0 {
			// Set before any refusal, because the HTTP server then reads the rest of the body.
			_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(bodyTimeout))
		}
		var document any
		_, refusal := gate.Screen(req)
		if asked := req.URL.Query().Get("domain"); refusal == nil && asked != "" && !strings.EqualFold(asked, a.Domain) {
			refusal = tunnel.Refuse(tunnel.CodeNotFound, "this relay speaks only for the domain %s", a.Domain)
		}
		if refusal == nil {
			document, refusal = answer(w, req)
		}
		if refusal != nil {
			gate.Refuse(w, refusal)
			return
		}
		relay.WriteJSON(w, http.StatusOK, document)
	})
}

func readBody(w http.ResponseWriter, req *http.Request, limit int64, into any) *tunnel.Refusal {
	body, err := io.ReadAll(http.MaxBytesReader(w, req.Body, limit))
	if err != nil || json.Unmarshal(body, into) != nil {
		return tunnel.Refuse(tunnel.CodeInvalid, "the body must be this endpoint's JSON object, of at most %d bytes, sent within %s", limit, bodyTimeout)
	}
	return nil
}
