package main

import "sync"

// A fault is something that the soak does to a working tunnel.
type fault string

const (
	cutLink   fault = "cut link"
	stopRelay fault = "SIGTERM"
	killRelay fault = "kill -9"
)

var allFaults = []fault{cutLink, stopRelay, killRelay}

// A faultLog tells which fault a failed transfer ran into. Faults come one at a time.
// The zero value is ready, and it is safe for concurrent use.
type faultLog struct {
	mu      sync.Mutex
	entries []faultEntry
	ended   int // how many of the entries are over
}

type faultEntry struct {
	fault    fault
	failures int
}

func (l *faultLog) begin(f fault) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = append(l.entries, faultEntry{fault: f})
}

func (l *faultLog) end() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.ended++
}

// mark returns the position of the fault that is under way, or else of the next one.
func (l *faultLog) mark() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.ended
}

// blame counts a failed transfer against the first fault since mark, if there was one.
// Taking the first keeps a later restart from excusing a transfer that a cut left hanging.
func (l *faultLog) blame(mark int) (f fault, found bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if mark == len(l.entries) {
		return "", false
	}
	l.entries[mark].failures++
	return l.entries[mark].fault, true
}

// tally returns how often f was caused, and how many transfers it made fail.
func (l *faultLog) tally(f fault) (times, failures int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, entry := range l.entries {
		if entry.fault == f {
			times++
			failures += entry.failures
		}
	}
	return times, failures
}
