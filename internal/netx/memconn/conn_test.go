package memconn

import (
	"errors"
	"io"
	"testing"
)

// Package hvym runs nettest.TestConn on these connections.

func TestEachKindOfEndFollowsTheData(t *testing.T) {
	for name, c := range map[string]struct {
		end             func(*Conn)
		read, writeBack error
	}{
		"half-close": {func(c *Conn) { _ = c.CloseWrite() }, nil, nil},
		"close":      {func(c *Conn) { _ = c.Close() }, nil, ErrReset},
		"reset":      {func(c *Conn) { _, _ = c.SetLinger(0), c.Close() }, ErrReset, ErrReset},
	} {
		near, far := Pipe(Addr("near"), Addr("far"))
		if _, err := io.WriteString(near, "data"); err != nil {
			t.Fatal(err)
		}
		c.end(near)
		if got, err := io.ReadAll(far); string(got) != "data" || !errors.Is(err, c.read) {
			t.Errorf("%s: read %q, %v", name, got, err)
		}
		if _, err := io.WriteString(far, "reply"); !errors.Is(err, c.writeBack) {
			t.Errorf("%s: writing back gave %v", name, err)
		}
	}
}
