// Package manage carries management calls, such as claiming a name or banning a key. A call is JSON over HTTP/1.1,
// on a stream of a link. The link's handshake has proved the caller's key, so a call holds no credential that
// could be replayed.
//
// A relay's features add their calls to an [API] with [Handle]. A client makes them with [Call].
package manage

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"time"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/tunnel"
)

const (
	maxRequest = 128 << 10
	// maxReply is large enough for a list of a few hundred thousand tunnels.
	maxReply = 128 << 20
	// callTimeout bounds a call from its first byte to its last.
	callTimeout = time.Minute
)

// A Role is the standing that a caller needs for a call.
type Role int

// The roles, each of which includes those before it.
const (
	Guest  Role = iota // any key that has a link
	Member             // an admitted key
	Admin
)

// Roles tells an API which keys are admitted, and which are admins.
type Roles interface {
	Admit(identity.Address) *tunnel.Refusal
	IsAdmin(identity.Address) bool
}

// A Request is one call, with its body decoded.
type Request[In any] struct {
	// Caller has proved that it holds this key.
	Caller identity.Address
	Body   In
	// Path returns the value of a wildcard in the call's pattern, as http.Request.PathValue does.
	Path func(name string) string
}

// None is the body of a call or reply that has none.
type None struct{}

// An API is the calls that a relay answers. Add them all before it serves.
type API struct {
	roles  Roles
	log    *slog.Logger
	routes *http.ServeMux
}

type callerKey struct{}

// NewAPI returns an API without calls.
func NewAPI(roles Roles, log *slog.Logger) *API {
	api := &API{roles: roles, log: log, routes: http.NewServeMux()}
	api.routes.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		api.reply(w, nil, tunnel.Refuse(tunnel.CodeUnsupported, "this relay does not offer that"))
	})
	return api
}

// Handle adds a call, under a pattern as for http.ServeMux. The caller learns the
// text of an error only if it is a *tunnel.Refusal.
func Handle[In, Out any](api *API, pattern string, role Role, answer func(context.Context, Request[In]) (Out, error)) {
	api.routes.HandleFunc(pattern, func(w http.ResponseWriter, req *http.Request) {
		call := Request[In]{Caller: req.Context().Value(callerKey{}).(identity.Address), Path: req.PathValue}
		var out Out
		err := api.authorise(call.Caller, role)
		if err == nil {
			err = decode(req.Body, &call.Body)
		}
		if err == nil { // again, since a caller could delay the body until after losing its role
			err = api.authorise(call.Caller, role)
		}
		if err == nil {
			out, err = answer(req.Context(), call)
		}
		if err == nil && req.Method != http.MethodGet {
			api.log.Info("management call", "caller", call.Caller, "call", req.Method+" "+req.URL.Path)
		}
		api.reply(w, out, err)
	})
}

// Address parses the path's wildcard {address} as a Stellar address.
func (r Request[In]) Address() (identity.Address, error) {
	address, err := identity.ParseAddress(r.Path("address"))
	if err != nil {
		return address, tunnel.Refuse(tunnel.CodeInvalid, "%v", err)
	}
	return address, nil
}

func (api *API) authorise(caller identity.Address, role Role) error {
	if role >= Member {
		if refusal := api.roles.Admit(caller); refusal != nil {
			return refusal
		}
	}
	if role == Admin && !api.roles.IsAdmin(caller) {
		return tunnel.Refuse(tunnel.CodeNotAdmin, "%s is not an admin of this relay", caller)
	}
	return nil
}

func decode(body io.Reader, into any) error {
	raw, err := io.ReadAll(io.LimitReader(body, maxRequest+1))
	if err != nil || len(raw) > maxRequest || len(raw) > 0 && json.Unmarshal(raw, into) != nil {
		return tunnel.Refuse(tunnel.CodeInvalid, "the body is not the JSON that this call takes, or is over %d bytes", maxRequest)
	}
	return nil
}

func (api *API) reply(w http.ResponseWriter, out any, err error) {
	if err != nil {
		refusal, ok := errors.AsType[*tunnel.Refusal](err)
		if !ok {
			api.log.Error("management call failed", "error", err)
			refusal = tunnel.Refuse(tunnel.CodeUnavailable, "the relay failed to do that; its log says why")
			if errors.Is(err, store.ErrUnavailable) {
				refusal.Reason = store.ErrUnavailable.Error() + "; try again later"
			}
		}
		w.WriteHeader(refusal.Status())
		out = refusal
	}
	_ = json.NewEncoder(w).Encode(out) // w is a responseBuffer, which cannot fail
}

// Serve answers the call on conn, which caller opened.
func (api *API) Serve(ctx context.Context, conn net.Conn, caller identity.Address) {
	ctx, cancel := context.WithTimeout(context.WithValue(ctx, callerKey{}, caller), callTimeout)
	defer cancel()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	httpproxy.ServeOne(ctx, conn, func(req *http.Request) *http.Response {
		r := &responseBuffer{header: http.Header{"Content-Type": {"application/json"}}, status: http.StatusOK}
		api.routes.ServeHTTP(r, req)
		return &http.Response{StatusCode: r.status, Header: r.header, ContentLength: int64(r.Len()), Body: io.NopCloser(r)}
	})
}

// A responseBuffer is an http.ResponseWriter that keeps the response in memory.
type responseBuffer struct {
	bytes.Buffer
	header http.Header
	status int
}

func (r *responseBuffer) Header() http.Header    { return r.header }
func (r *responseBuffer) WriteHeader(status int) { r.status = status }
