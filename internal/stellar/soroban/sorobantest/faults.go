package sorobantest

import (
	"encoding/json"
	"net/http"

	"heavymeta.art/hvym/internal/identity"
)

type faults struct {
	down        bool
	busySends   int
	bumpedSends int
	slowPolls   int
	foreignAuth bool
}

func (s *Server) setFault(set func(*faults)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	set(&s.faults)
}

// SetDown makes every request fail with HTTP 503, or work again.
func (s *Server) SetDown(down bool) { s.setFault(func(f *faults) { f.down = down }) }

// TryAgainLater answers the next n transactions with TRY_AGAIN_LATER.
func (s *Server) TryAgainLater(n int) { s.setFault(func(f *faults) { f.busySends = n }) }

// StaleSequence uses up the sender's sequence number just before each of the next n transactions.
func (s *Server) StaleSequence(n int) { s.setFault(func(f *faults) { f.bumpedSends = n }) }

// DelayResults answers the next n calls of getTransaction with NOT_FOUND, as before a ledger closes.
func (s *Server) DelayResults(n int) { s.setFault(func(f *faults) { f.slowPolls = n }) }

// SetForeignAuth makes simulations also ask the source to authorise a call of another contract.
func (s *Server) SetForeignAuth(on bool) { s.setFault(func(f *faults) { f.foreignAuth = on }) }

// BumpSequence uses up a funded account's next sequence number, as another program would.
func (s *Server) BumpSequence(address identity.Address) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.accounts[address.String()].SeqNum++
}

// take uses up one of a fault's turns, if any is left.
func take(turns *int) bool {
	if *turns <= 0 {
		return false
	}
	*turns--
	return true
}

func (s *Server) unlessDown(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		down := s.faults.down
		s.mu.Unlock()
		if !down {
			next.ServeHTTP(w, r)
			return
		}
		var request struct {
			Method string `json:"method"`
		}
		if json.NewDecoder(r.Body).Decode(&request) == nil {
			s.mu.Lock()
			s.calls[request.Method]++
			s.mu.Unlock()
		}
		http.Error(w, "down", http.StatusServiceUnavailable)
	})
}
