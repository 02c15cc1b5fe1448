// Package daemon passes sign-in requests from local apps to the user, and the
// answers back. It speaks SBO Auth's messages, one JSON object on each line, on
// a Unix socket. The daemon holds no key.
//
// [Listen] and [Daemon.Serve] are one side, and [Client] is the other.
package daemon

import (
	"encoding/json"
	"time"
)

const (
	maxLine        = 32 << 10
	maxReply       = 2 << 20 // a full list, with every character escaped
	maxRequests    = 128
	maxConnections = 64
	maxID          = 128
	maxText        = 512

	// Lifetime is how long a request waits for its answer, and the answer for its app.
	Lifetime = 5 * time.Minute
	// lineTimeout is the time allowed to receive one line, to answer it, or to send the answer.
	lineTimeout = time.Minute
)

// The states of a request, as a Result has them.
const (
	Pending  = "pending"
	Approved = "approved"
	Rejected = "rejected"
)

// A Request is an app asking for a sign-in. The app wrote its fields, and nothing verifies them.
type Request struct {
	ID        string `json:"request_id"`
	AppName   string `json:"app_name"`
	AppOrigin string `json:"app_origin"`
	Email     string `json:"email,omitempty"` // empty lets the user choose
	Challenge string `json:"challenge"`
	Purpose   string `json:"purpose,omitempty"`

	// The daemon sets these.
	CreatedAt int64  `json:"created_at,omitempty"`
	Status    string `json:"status,omitempty"` // capitalised, as upstream has it here
}

// A Result is what became of a Request.
type Result struct {
	Status    string `json:"status"`
	Assertion string `json:"assertion_jwt,omitempty"`
	Binding   string `json:"session_binding_jwt,omitempty"`
	Reason    string `json:"rejection_reason,omitempty"`
}

// A List is the pending requests, oldest first.
type List struct {
	Requests []Request `json:"requests"`
}

// message has the fields of every command.
type message struct {
	Cmd string `json:"cmd"`
	Request
	Assertion    string `json:"assertion_jwt,omitempty"`
	Binding      string `json:"session_binding_jwt,omitempty"`
	Reason       string `json:"reason,omitempty"`
	EphemeralKey string `json:"ephemeral_public_key,omitempty"`
	Delegation   string `json:"user_delegation_jwt,omitempty"`
}

type receipt struct {
	Status string `json:"status"`
	ID     string `json:"request_id"`
}

type reply struct {
	Status  string          `json:"status"` // Ok or Error
	Data    json.RawMessage `json:"data,omitempty"`
	Message string          `json:"message,omitempty"`
}
