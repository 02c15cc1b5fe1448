// Package doctor finds out why a tunnel would not work, and changes nothing.
// Start at [Relay].
package doctor

import (
	"context"
	"fmt"
	"time"

	"heavymeta.art/hvym/internal/agent/target"
)

// timeout bounds each exchange with the network.
const timeout = 10 * time.Second

// A Status is how a check ended.
type Status string

// Only Failed means that something is certain not to work.
const (
	OK      Status = "ok"
	Warning Status = "warning"
	Failed  Status = "failed"
	Skipped Status = "skipped"
)

// A Finding is the outcome of one check.
type Finding struct {
	Check  string `json:"check"`
	Status Status `json:"status"`
	Detail string `json:"detail"`
	Hint   string `json:"hint,omitempty"`
	Relay  string `json:"relay,omitempty"`
	// Err is the cause of a failure, for a caller that has a better hint.
	Err error `json:"-"`
}

// Found describes the outcome of a check.
func Found(check string, status Status, format string, args ...any) Finding {
	return Finding{Check: check, Status: status, Detail: fmt.Sprintf(format, args...)}
}

// Failure describes a check that ended in err.
func Failure(check string, err error, hint string) Finding {
	return Finding{Check: check, Status: Failed, Detail: err.Error(), Hint: hint, Err: err}
}

func (f Finding) withHint(format string, args ...any) Finding {
	f.Hint = fmt.Sprintf(format, args...)
	return f
}

// Port checks that the local service takes connections. It sends nothing.
func Port(ctx context.Context, service target.Target) Finding {
	if service == (target.Target{}) {
		return Found("port", Skipped, "give --port to check a local service")
	}
	conn, err := service.Dial(ctx)
	if err != nil {
		if fault := target.FaultOf(err); fault != target.Refused {
			return Failure("port", &target.FaultError{Target: service, Fault: fault, Err: err}, "correct --port")
		}
		return Failure("port", fmt.Errorf("nothing answers at %s: %w", service.Address(), err), "start the service, or correct --port")
	}
	_ = conn.Close()
	return Found("port", OK, "%s takes connections", service.Address())
}
