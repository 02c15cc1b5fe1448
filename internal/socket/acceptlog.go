package socket

import (
	"errors"
	"log/slog"
	"net"
	"time"

	"golang.org/x/time/rate"
)

// An AcceptLog warns when its listeners cannot take connections, at most every 10 s.
// Servers try again in silence, while every visitor waits.
type AcceptLog struct {
	log       *slog.Logger
	sometimes rate.Sometimes
}

// NewAcceptLog returns an AcceptLog that writes to log.
func NewAcceptLog(log *slog.Logger) *AcceptLog {
	return &AcceptLog{log: log, sometimes: rate.Sometimes{Interval: 10 * time.Second}}
}

// Watch returns listener with its failures logged.
func (a *AcceptLog) Watch(listener net.Listener) net.Listener { return loggedListener{listener, a} }

type loggedListener struct {
	net.Listener
	*AcceptLog
}

func (l loggedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil && !errors.Is(err, net.ErrClosed) {
		l.sometimes.Do(func() {
			details := []any{"error", err}
			if IsOutOfFiles(err) {
				details = append(details, "hint", "raise the limit with `ulimit -n`, or with LimitNOFILE under systemd")
			}
			l.log.Warn("cannot accept connections", details...)
		})
	}
	return conn, err
}
