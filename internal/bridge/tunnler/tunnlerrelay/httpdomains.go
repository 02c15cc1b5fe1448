package tunnlerrelay

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"

	"heavymeta.art/hvym/internal/account/domains"
	"heavymeta.art/hvym/internal/account/domains/domainsrelay"
	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/relay"
)

const (
	domainPending  = "pending_verification"
	domainVerified = "verified"
	maxDomainBody  = 4 << 10
)

// Domains are the routes below /api/domains, which take any admitted key's bearer token.
type Domains struct {
	Relay *relay.Relay
	Table *domainsrelay.Table
	Log   *slog.Logger
}

type domainReply = map[string]any

// AddRoutes adds the routes to the relay. Call it before the relay serves.
func (d Domains) AddRoutes() {
	d.route("POST /api/domains", d.add)
	d.route("GET /api/domains", d.list)
	d.route("GET /api/domains/{domain}", d.get)
	d.route("POST /api/domains/{domain}/verify", d.verify)
	d.route("DELETE /api/domains/{domain}", d.remove)
}

func (d Domains) route(pattern string, answer func(*http.Request, identity.Address) (domainReply, error)) {
	d.Relay.Handle(pattern, http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		// This fails only where there is no connection to hold.
		req.Body = http.MaxBytesReader(w, req.Body, maxDomainBody)
		var reply domainReply
		owner, err := d.caller(req)
		if err == nil {
			reply, err = answer(req, owner)
		}
		switch refusal, refused := errors.AsType[*tunnel.Refusal](err); {
		case err == nil:
			if req.Method != http.MethodGet {
				d.Log.Info("domain call", "caller", owner, "call", pattern, "domain", reply["domain"])
			}
			relay.WriteJSON(w, http.StatusOK, reply)
		case refused:
			if refusal.Status() == http.StatusUnauthorized {
				w.Header().Set("WWW-Authenticate", "Bearer")
			}
			writeHTTPDetail(w, refusal.Status(), refusal.Reason)
		default:
			d.Log.Error("domain call failed", "error", err)
			writeHTTPDetail(w, http.StatusServiceUnavailable, "the relay cannot use its store; try again later")
		}
	}))
}

func (d Domains) caller(req *http.Request) (identity.Address, error) {
	if _, refusal := d.Relay.Screen(req); refusal != nil {
		return identity.Address{}, refusal
	}
	token, ok := relay.BearerToken(req)
	if !ok {
		return identity.Address{}, tunnel.Refuse(tunnel.CodeProof, "send a TUNNEL token as Authorization: Bearer")
	}
	grant, refusal := d.Relay.Admit(token, "")
	if refusal != nil {
		return identity.Address{}, refusal
	}
	return grant.Address, nil
}

func (d Domains) add(req *http.Request, owner identity.Address) (domainReply, error) {
	var body struct{ Domain, Method string }
	if json.NewDecoder(req.Body).Decode(&body) != nil {
		return nil, tunnel.Refuse(tunnel.CodeInvalid, "send JSON with domain and method, in at most %d bytes", maxDomainBody)
	}
	if known, err := d.Table.Get(owner, body.Domain); err == nil {
		return nil, tunnel.Refuse(tunnel.CodeConflict, "this key has added %s already", known.Domain)
	}
	registration, err := d.Table.Add(req.Context(), owner, body.Domain, domains.Request{Method: body.Method})
	if err != nil {
		return nil, err
	}
	reply, proof := describeDomain(registration), d.Table.Proof(registration)
	reply["instructions"] = map[string]string{
		"method": registration.Method, "record_type": proof.Type, "record_name": proof.Name, "record_value": proof.Value,
		"instructions": fmt.Sprintf("Give %s a %s record with the value %s", proof.Name, proof.Type, proof.Value),
	}
	return reply, nil
}

func (d Domains) list(_ *http.Request, owner identity.Address) (domainReply, error) {
	registrations, err := d.Table.List(owner)
	list := []domainReply{}
	for _, registration := range registrations {
		list = append(list, describeDomain(registration))
	}
	return domainReply{"count": len(list), "domains": list}, err
}

func (d Domains) get(req *http.Request, owner identity.Address) (domainReply, error) {
	registration, err := d.Table.Get(owner, req.PathValue("domain"))
	return describeDomain(registration), err
}

// verify answers 200 for a missing proof too, as Tunnler does.
func (d Domains) verify(req *http.Request, owner identity.Address) (domainReply, error) {
	registration, err := d.Table.Verify(req.Context(), owner, req.PathValue("domain"))
	if refusal, ok := errors.AsType[*tunnel.Refusal](err); ok && refusal.Code == tunnel.CodeConflict {
		return domainReply{"domain": registration.Domain, "status": domainPending, "message": refusal.Reason}, nil
	}
	return domainReply{"domain": registration.Domain, "status": domainVerified, "message": "the domain leads to this key"}, err
}

func (d Domains) remove(req *http.Request, owner identity.Address) (domainReply, error) {
	registration, err := d.Table.Remove(req.Context(), owner, req.PathValue("domain"))
	return domainReply{"deleted": true, "domain": registration.Domain}, err
}

// describeDomain returns a domain in Tunnler's JSON. The certificate's fields are null, since it is ordered on
// demand.
func describeDomain(c domains.Registration) domainReply {
	reply := domainReply{
		"domain": c.Domain, "stellar_address": c.Owner, "status": domainPending, "verification_method": c.Method,
		"created_at": pythonTime(c.Created), "verified_at": nil, "ssl_provisioned": nil, "ssl_expires_at": nil,
	}
	if c.IsVerified() {
		reply["status"], reply["verified_at"] = domainVerified, pythonTime(c.Verified)
	} else {
		reply["verification_token"] = c.Token
	}
	return reply
}
