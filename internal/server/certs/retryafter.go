package certs

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	"go.uber.org/zap/zapcore"
)

// maxRetryAfter is the longest wait that a CA may ask for. Let's Encrypt's limits last up to a week.
const maxRetryAfter = 7 * 24 * time.Hour

// A retryAfterError is a failed order that the CA does not want repeated yet.
type retryAfterError struct {
	cause  error
	status int
	until  time.Time
}

func (e *retryAfterError) Error() string { return e.cause.Error() }
func (e *retryAfterError) Unwrap() error { return e.cause }

// retryAfter reads the header of that name, in seconds or as a date.
func retryAfter(header http.Header) (wait time.Duration, ok bool) {
	text := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		return min(time.Duration(seconds)*time.Second, maxRetryAfter), true
	}
	date, err := http.ParseTime(text)
	return min(max(time.Until(date), 0), maxRetryAfter), err == nil
}

// A responseWatcher finds Retry-After in the responses to one order. It is a zapcore.Core, because certmagic shows
// their headers only to its debug log.
type responseWatcher struct {
	directory string
	abandon   context.CancelFunc
	seen      atomic.Pointer[retryAfterError]
}

func (w *responseWatcher) Enabled(zapcore.Level) bool        { return true }
func (w *responseWatcher) With([]zapcore.Field) zapcore.Core { return w }
func (w *responseWatcher) Sync() error                       { return nil }

func (w *responseWatcher) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	return checked.AddCore(entry, w)
}

func (w *responseWatcher) Write(_ zapcore.Entry, fields []zapcore.Field) error {
	byKey := map[string]zapcore.Field{}
	for _, field := range fields {
		byKey[field.Key] = field
	}
	header, _ := byKey["response_headers"].Interface.(http.Header)
	status := int(byKey["status_code"].Integer)
	// The only other GET is for renewal information, which an order can do without.
	needed := byKey["method"].String != http.MethodGet || byKey["url"].String == w.directory
	if wait, ok := retryAfter(header); ok && needed && status >= http.StatusBadRequest {
		w.seen.Store(&retryAfterError{fmt.Errorf("the CA answered with HTTP %d", status), status, time.Now().Add(wait)})
		if status >= http.StatusInternalServerError {
			w.abandon() // or the request is repeated at once
		}
	}
	return nil
}

// annotate adds to an order's error the wait that the CA asked for, if any.
func (w *responseWatcher) annotate(err error) error {
	switch seen := w.seen.Load(); {
	case seen == nil:
		return err
	case seen.status >= http.StatusInternalServerError:
		return seen
	default:
		return &retryAfterError{err, seen.status, seen.until}
	}
}
