package manage

import (
	"context"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel"
)

// fleetingAdmin loses its role as soon as it has been asked about.
type fleetingAdmin struct {
	removed atomic.Bool
	asked   chan struct{}
}

func (*fleetingAdmin) Admit(identity.Address) *tunnel.Refusal { return nil }

func (f *fleetingAdmin) IsAdmin(identity.Address) bool {
	if f.removed.Swap(true) {
		return false
	}
	close(f.asked)
	return true
}

func TestASlowBodyDoesNotKeepARole(t *testing.T) {
	roles := &fleetingAdmin{asked: make(chan struct{})}
	api := NewAPI(roles, slog.New(slog.DiscardHandler))
	Handle(api, "POST /call", Admin, func(context.Context, Request[None]) (None, error) { return None{}, nil })
	near, far := net.Pipe()
	defer near.Close()
	go func() {
		defer far.Close()
		api.Serve(t.Context(), far, identity.GenerateKey().Address())
	}()
	_, _ = io.WriteString(near, "POST /call HTTP/1.1\r\nHost: relay\r\nContent-Length: 2\r\n\r\n")
	<-roles.asked
	_, _ = io.WriteString(near, "{}")
	if reply, _ := io.ReadAll(near); !strings.Contains(string(reply), "is not an admin") {
		t.Errorf("the reply is %q", reply)
	}
}
