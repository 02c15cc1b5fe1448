package redisstore

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"
)

const (
	// A failure that has not come again for forgetAfter is over, even if its task has not run since.
	forgetAfter = 15 * time.Second
	// logPause is the least time between two lines about one task.
	logPause = time.Second
)

// A Monitor logs failures without flooding the log, and knows which of them persist. It is safe for concurrent use.
type Monitor struct {
	log *slog.Logger

	mu    sync.Mutex
	tasks map[string]task // by message, of which there is a fixed set
}

type task struct {
	err                error  // nil after a success
	logged             string // the cause that the log has for this run of failures
	failedAt, loggedAt time.Time
}

func (t task) fails() bool { return t.err != nil && time.Since(t.failedAt) < forgetAfter }

// NewMonitor returns a Monitor that knows of no failure.
func NewMonitor(log *slog.Logger) *Monitor { return &Monitor{log: log, tasks: map[string]task{}} }

// Note records the result of a task, which is named by the message to log if it fails. It logs a failure that is new
// or has a new cause, and reports whether a success ends one.
func (m *Monitor) Note(message string, err error) (recovered bool) {
	m.mu.Lock()
	t := m.tasks[message]
	if recovered = t.fails() && err == nil; !t.fails() {
		t.logged = ""
	}
	isNews := err != nil && causeOf(err) != t.logged && time.Since(t.loggedAt) > logPause
	if t.err, t.failedAt = err, time.Now(); isNews {
		t.logged, t.loggedAt = causeOf(err), t.failedAt
	}
	m.tasks[message] = t
	m.mu.Unlock()
	if isNews {
		m.log.Error(message, "error", err)
	}
	return recovered
}

// Failures describes the failures that persist.
func (m *Monitor) Failures() (all []string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for message, t := range m.tasks {
		if t.fails() {
			all = append(all, fmt.Sprintf("%s: %v", message, t.err))
		}
	}
	slices.Sort(all)
	return all
}

// causeOf leaves out the details that differ from one attempt to the next, such as ports and counts.
func causeOf(err error) string {
	switch {
	case errors.Is(err, ErrOtherFleet):
		return ErrOtherFleet.Error()
	case errors.Is(err, ErrClientCertificate):
		return ErrClientCertificate.Error()
	case IsReply(err), errors.As(err, new(*RightsError)):
		return err.Error()
	case isErrorReply(err):
		return "refused"
	}
	return "unreachable"
}
