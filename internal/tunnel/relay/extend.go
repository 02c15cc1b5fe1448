package relay

import (
	"net/http"

	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

// The methods in this file add features to a relay, and must come before Serve.

// Handle adds a route on the relay's own host, with a pattern as for http.ServeMux.
func (r *Relay) Handle(pattern string, handler http.Handler) { r.ownHost.Handle(pattern, handler) }

// HandleOtherProtocol hands over the clients that offer no WebSocket subprotocol.
func (r *Relay) HandleOtherProtocol(handler http.Handler) { r.otherProtocol = handler }

// Wrap puts a handler in front of every request, for any host.
func (r *Relay) Wrap(wrap func(next http.Handler) http.Handler) {
	r.server.Handler = wrap(r.server.Handler)
}

// A StreamHandler serves a stream that a client opened. The client has proved its key.
type StreamHandler func(stream *mux.Stream, header tunnel.StreamHeader, from *Client)

// HandleStream lets clients open streams of a kind.
func (r *Relay) HandleStream(kind tunnel.Kind, handler StreamHandler) { r.streams[kind] = handler }

// Limits returns the limits in force, for a feature that must keep them too.
func (r *Relay) Limits() Limits { return r.options.Limits }

// A CredentialVerifier checks a credential that a cnf token carries, and changes the token's grant to match.
type CredentialVerifier func(credential string, g *Grant) *tunnel.Refusal

// HandleClaim asks verify about each token that has the claim name.
func (r *Relay) HandleClaim(name string, verify CredentialVerifier) { r.verifiers[name] = verify }

// HandleWarnings asks source about each route that a native client binds, and again at RefreshWarnings.
func (r *Relay) HandleWarnings(source HostWarnings) { r.hostWarnings = source }
