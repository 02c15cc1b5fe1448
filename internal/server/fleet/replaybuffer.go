package fleet

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"sync"
	"sync/atomic"

	"heavymeta.art/hvym/internal/tunnel/flow"
)

// maxReplay is more than can be sent to a relay that does not read: its flow-control credit, and a buffer on each
// side.
const maxReplay = 2 * flow.Initial

// A replayBuffer keeps the start of a request's body, so that it can go to a second relay if the first no longer has
// the route. It is nil for a request with no body.
type replayBuffer struct {
	source  io.Reader
	stopped atomic.Bool

	mu      sync.Mutex
	kept    []byte
	rewound bool
}

func record(req *http.Request) *replayBuffer {
	if req.ContentLength == 0 {
		return nil
	}
	t := &replayBuffer{source: req.Body}
	req.Body = io.NopCloser(t)
	return t
}

func (t *replayBuffer) Read(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.rewound {
		return 0, errors.New("the body has gone elsewhere")
	}
	n, err := t.source.Read(p)
	if t.stopped.Load() || len(t.kept)+n > maxReplay {
		t.stop()
		t.kept = nil
	} else {
		t.kept = append(t.kept, p[:n]...)
	}
	return n, err
}

func (t *replayBuffer) stop() {
	if t != nil {
		t.stopped.Store(true)
	}
}

// rewind gives req its whole body back, and reports whether it could.
func (t *replayBuffer) rewind(req *http.Request) bool {
	if t == nil {
		return true
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.rewound = true
	req.Body = io.NopCloser(io.MultiReader(bytes.NewReader(t.kept), t.source))
	return !t.stopped.Load()
}
