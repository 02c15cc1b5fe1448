// Package hangup tells the two meanings of SIGHUP apart: the terminal has closed,
// or someone asks for the config file to be read again. Start at [Watch].
package hangup

import (
	"os"
	"os/signal"
	"syscall"
	"time"
)

const (
	// checkInterval is how often the terminal is looked for. Nothing announces its loss to a disowned process.
	checkInterval = time.Second
	// sameEvent is how far apart a SIGHUP and the loss of the terminal may be, and still count as a hang-up.
	// Shells and terminal emulators send the signal before or after the terminal closes.
	sameEvent = 3 * time.Second
)

// Watch handles SIGHUP until stop is called. A hang-up calls cleanUp, and then ends the process by that
// signal, as if it were not handled. Any other SIGHUP calls reload, which must not block.
//
// If reload is nil, every SIGHUP is a hang-up. Under nohup a hang-up does nothing.
func Watch(reload, cleanUp func()) (stop func()) {
	nohup := signal.Ignored(syscall.SIGHUP)
	if nohup && reload == nil {
		return func() {}
	}
	attached := reload != nil && hasTerminal()
	signals, stopped := make(chan os.Signal, 1), make(chan struct{})
	signal.Notify(signals, syscall.SIGHUP)
	go func() {
		if !awaitHangup(signals, stopped, attached, nohup, reload) {
			return
		}
		cleanUp()
		signal.Stop(signals)
		if self, err := os.FindProcess(os.Getpid()); err == nil {
			_ = self.Signal(syscall.SIGHUP)
		}
	}()
	return func() {
		if close(stopped); nohup {
			signal.Ignore(syscall.SIGHUP)
		}
		signal.Stop(signals)
	}
}

// awaitHangup returns true at a hang-up unless nohup is set, and false once stopped is closed.
// attached says whether there is a terminal to lose.
func awaitHangup(signals <-chan os.Signal, stopped <-chan struct{}, attached, nohup bool, reload func()) bool {
	var signalledAt, detachedAt time.Time
	for {
		var check <-chan time.Time
		if attached {
			check = time.After(checkInterval)
		}
		signalled := false
		select {
		case <-stopped:
			return false
		case <-check:
		case <-signals:
			signalled, signalledAt = true, time.Now()
		}
		if attached && !hasTerminal() {
			attached, detachedAt = false, time.Now()
		}
		hungUp := signalled && reload == nil || time.Since(signalledAt) < sameEvent && time.Since(detachedAt) < sameEvent
		if hungUp && !nohup {
			return true
		} else if signalled && !hungUp {
			reload()
		}
	}
}

// hasTerminal reports whether the process has a controlling terminal. A hang-up takes that away.
func hasTerminal() bool {
	terminal, err := os.OpenFile("/dev/tty", os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return false
	}
	_ = terminal.Close()
	return true
}
