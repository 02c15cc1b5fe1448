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

// A Problem is a kind of fault that calls for its own next step.
type Problem int

// The problems that the checks can find.
const (
	NoTarget Problem = iota + 1
	TargetUnreachable
	TargetNotListening
	RelayURLUnknown // the relay is named only by its address
	RelayUnusable
	KeyNeeded // the relay admits only keys that it knows, and there is no key yet
	ClockWrong
	ProxyUnusable
	DNSBehindProxy
	NoWildcardRecord
	DNSServerUnusable
	CertificateInvalid
	CertificateExpiring
	NoWildcardCertificate
	KeyUnreadable
	ConfigInvalid
	BBRNotLoaded
	BBRNotAllowed
)

// A Finding is the outcome of one check.
type Finding struct {
	Check  string `json:"check"`
	Status Status `json:"status"`
	Detail string `json:"detail"`
	// Hint is the user's next step. This package leaves it for the caller, which knows its own options.
	Hint  string `json:"hint,omitempty"`
	Relay string `json:"relay,omitempty"`
	// Problem is the kind of fault, or of reason for skipping the check. It is zero if there is nothing to do.
	Problem Problem `json:"-"`
	// Err is the error behind a failure, if there is one.
	Err error `json:"-"`
}

// Found describes the outcome of a check.
func Found(check string, status Status, format string, args ...any) Finding {
	return Finding{Check: check, Status: status, Detail: fmt.Sprintf(format, args...)}
}

// Failure describes a check that ended in err.
func Failure(check string, err error, problem Problem) Finding {
	return Finding{Check: check, Status: Failed, Detail: err.Error(), Problem: problem, Err: err}
}

func (f Finding) because(problem Problem) Finding {
	f.Problem = problem
	return f
}

// Port checks that the local service takes connections. It sends nothing.
func Port(ctx context.Context, service target.Target) Finding {
	if service == (target.Target{}) {
		return Found("port", Skipped, "no local service was named").because(NoTarget)
	}
	conn, err := service.Dial(ctx)
	if err != nil {
		if fault := target.FaultOf(err); fault != target.Refused {
			return Failure("port", &target.FaultError{Target: service, Fault: fault, Err: err}, TargetUnreachable)
		}
		return Failure("port", fmt.Errorf("nothing answers at %s: %w", service.Address(), err), TargetNotListening)
	}
	_ = conn.Close()
	return Found("port", OK, "%s takes connections", service.Address())
}
