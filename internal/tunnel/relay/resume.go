package relay

import (
	"bytes"
	"context"
	"time"

	"github.com/gorilla/websocket"

	"heavymeta.art/hvym/internal/tunnel"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

// attach gives ws to the link that its client names. granted is from a token that was
// checked like any other, so a key that has lost its access cannot resume.
func (r *Relay) attach(ws *websocket.Conn, granted Grant) error {
	certificate, err := r.certificate()
	if err != nil {
		_ = ws.Close()
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), r.options.Limits.HandshakeTimeout)
	defer cancel()
	return tunnel.RelayAttach(ctx, ws, certificate, granted.proofKey, func(secret *tunnel.LinkSecret) *mux.Link {
		r.clients.mu.Lock()
		defer r.clients.mu.Unlock()
		for _, c := range r.clients.byKey[granted.Address] {
			s, native := c.peer.(*clientLink)
			if native && s.secret.Equal(secret) && c.Grant.Signer == granted.Signer && bytes.Equal(c.Grant.proofKey, granted.proofKey) {
				return s.link
			}
		}
		return nil
	})
}

// awaitResume holds a new visitor while the link is suspended, for as long as one waits for a client
// that reconnects. Streams that are open wait for the whole resume window.
func (b *linkBackend) awaitResume(ctx context.Context) error {
	r, link := b.owner.relay, b.owner.link
	changed, suspended := link.Suspension()
	if suspended == nil {
		return nil
	}
	inTime := r.await(ctx, changed, time.Now().Add(r.options.Limits.ReconnectWait))
	select {
	case <-b.binding.gone:
		return ErrUnsent
	default:
	}
	if !inTime {
		return pageOffline
	}
	return nil // if the link has ended, opening a stream says so
}

func (s *clientLink) endIfSuspended() bool {
	if _, cause := s.link.Suspension(); cause != nil {
		s.link.Abandon(cause)
	}
	return s.link.Err() != nil
}

// logSuspension tells the operator of a connection that is lost, or restored.
func (s *clientLink) logSuspension() {
	_, cause := s.link.Suspension()
	if (cause != nil) == s.suspended || s.link.Err() != nil {
		return
	}
	if s.suspended = cause != nil; s.suspended {
		s.log.Info("link suspended", "reason", cause)
	} else {
		s.log.Info("link resumed")
	}
}
