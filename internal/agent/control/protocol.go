// Package control is the channel through which a program asks about a running
// client, and changes its services. docs/control.md describes the messages.
//
// protocol.go has the messages, and [Channel] answers them on one stream.
// [Listen] offers that on a Unix socket, and [Clients] asks every such socket for its status.
package control

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
)

const (
	// Version is the version of the protocol, which each request states.
	Version = 1
	// MaxLineSize is the most bytes that a request may have, without its newline.
	MaxLineSize = 64 << 10

	maxIDSize = 128 // bytes of a request's id, as JSON
)

// The codes of the failures that the channel itself reports.
const (
	CodeUsage       = "usage"
	CodeUnsupported = "unsupported"
	CodeLimit       = "limit"
	CodeTimeout     = "timeout"
	CodeStopping    = "stopping"
)

// The values of [Status].State.
const (
	StateConnecting = "connecting"
	StateOnline     = "online"
	StateOffline    = "offline"
	StateStopping   = "stopping"
)

const (
	methodStart  = "start"
	methodAdd    = "add"
	methodRemove = "remove"
	methodStatus = "status"
)

type request struct {
	Version int             `json:"version"`
	ID      json.RawMessage `json:"id"`
	Method  string          `json:"method"`
	Params  json.RawMessage `json:"params,omitempty"`
}

// A Reply answers one request. It has either a Result or a Failure.
type Reply struct {
	Event  string          `json:"event"` // always "reply", which tells it from the events around it
	ID     json.RawMessage `json:"id"`    // null if the request's could not be read
	Result any             `json:"result,omitempty"`
	*Failure
}

func newReply(id json.RawMessage, result any, failure *Failure) Reply {
	if failure != nil {
		result = nil
	}
	return Reply{Event: "reply", ID: id, Result: result, Failure: failure}
}

// A Failure says why a request was not carried out.
type Failure struct {
	Message string `json:"error"`
	Hint    string `json:"hint,omitempty"`
	Code    string `json:"code"`
}

func (f *Failure) Error() string { return f.Message }

func usagef(format string, args ...any) *Failure {
	return &Failure{Message: fmt.Sprintf(format, args...), Code: CodeUsage}
}

// A Service has the keys of a [[tunnels]] entry, unchecked. It may hold a password.
type Service map[string]any

// Start is the first request on stdin. A credential that it leaves out is nil.
type Start struct {
	Secret       *string   `json:"secret"`
	Passphrase   *string   `json:"passphrase"`
	Token        *string   `json:"token"`
	Invite       *string   `json:"invite"`
	Delegation   *string   `json:"delegation"`
	Services     []Service `json:"services"`
	WaitForRelay *bool     `json:"wait_for_relay"`
}

// Status describes a running client.
type Status struct {
	PID       int             `json:"pid"`
	Address   string          `json:"address"`
	State     string          `json:"state"`
	Relay     string          `json:"relay"`
	LocalOnly bool            `json:"local_only"`
	LatencyMS float64         `json:"latency_ms"`
	Inspector string          `json:"inspector,omitempty"`
	StartedAt time.Time       `json:"started_at"`
	Services  []ServiceStatus `json:"services"`
}

// ServiceStatus describes one service of a running client.
type ServiceStatus struct {
	Name     string `json:"name"`
	URL      string `json:"url"`
	Target   string `json:"target"`
	Online   bool   `json:"online"`
	BytesIn  int64  `json:"bytes_in"` // from visitors
	BytesOut int64  `json:"bytes_out"`
}

// parseRequest returns the request's ID, if it has a valid one, even with a failure.
func parseRequest(line []byte) (request, *Failure) {
	// The version comes first, since a later one may have other fields.
	var head struct{ Version, ID json.RawMessage }
	if json.Unmarshal(line, &head) != nil {
		return request{}, usagef("a request is one JSON object on one line")
	}
	validID := len(head.ID) > 0 && len(head.ID) <= maxIDSize && strings.IndexByte(`"-0123456789`, head.ID[0]) >= 0
	var r request
	if validID {
		r.ID = head.ID
	}
	switch {
	case head.Version == nil:
		return r, usagef(`the request has no version; add "version":%d`, Version)
	case string(head.Version) != fmt.Sprint(Version):
		return r, &Failure{Message: fmt.Sprintf("this hvym speaks only version %d of the control channel", Version), Code: CodeUnsupported}
	case !validID:
		return r, usagef("the request needs an id: a number, or a string of up to %d bytes", maxIDSize-len(`""`))
	}
	failure := decode(line, &r)
	return r, failure
}

// decode reads a JSON object, which may be missing, into v. Its failure repeats no value, since any may be a secret.
func decode(object []byte, v any) *Failure {
	if len(object) == 0 {
		return nil
	}
	decoder := json.NewDecoder(bytes.NewReader(object))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(v)
	if err == nil {
		return nil
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if wrong.Field == "" {
			return usagef("params must be a JSON object")
		}
		return usagef("the field %s has a value of the wrong type", wrong.Field)
	}
	// encoding/json has no type for this error. A long name is more likely a misplaced secret than a typing mistake.
	const longestName = 24
	if name, ok := strings.CutPrefix(err.Error(), "json: unknown field "); ok && len(name) <= longestName {
		return usagef("the request has the unknown field %s", name)
	}
	return usagef("the request has an unknown field")
}
