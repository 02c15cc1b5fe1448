package authority

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/jwt"
	"heavymeta.art/hvym/internal/tunnel"
)

type openGate struct{}

func (openGate) Screen(*http.Request) (netip.Addr, *tunnel.Refusal) { return netip.Addr{}, nil }

func (openGate) Refuse(w http.ResponseWriter, refusal *tunnel.Refusal) {
	http.Error(w, refusal.Reason, refusal.Status())
}

// A request_id holds the request's delegation, so the largest request makes the largest poll.
func TestTheLargestRequestCanBePolled(t *testing.T) {
	w := newWorld(t)
	routes, request := w.member().Routes(openGate{}), w.ask(w.owner, email)
	plain := must(jwt.Parse(request.UserDelegation))
	var header struct{ Typ string }
	must(0, json.Unmarshal(plain.Header, &header))
	padding := jwt.StringClaim("pad", strings.Repeat("x", (4<<10-len(must(json.Marshal(request))))*3/4-80))
	request.UserDelegation = must(jwt.Sign(w.owner, header.Typ, append(plain.Claims(), padding)))

	post := func(path string, limit int, body, reply any) {
		t.Helper()
		for size, want := range map[int]int{limit: http.StatusOK, limit + 1: http.StatusBadRequest, 100 * limit: http.StatusBadRequest} {
			got, padded := httptest.NewRecorder(), fmt.Sprintf("%-*s", size, must(json.Marshal(body)))
			routes["POST "+path].ServeHTTP(got, httptest.NewRequest(http.MethodPost, path, strings.NewReader(padded)))
			if got.Code != want || want == http.StatusOK && json.Unmarshal(got.Body.Bytes(), reply) != nil {
				t.Fatalf("%d bytes at %s: %d %.200s", len(padded), path, got.Code, got.Body)
			}
		}
	}
	var session sbo.SessionResponse
	var outcome sbo.PollResponse
	post(sessionPath, 4<<10, request, &session)
	post(pollPath, 8<<10, sbo.PollRequest{RequestID: session.RequestID}, &outcome)
	if outcome.Status != sbo.StatusComplete {
		t.Errorf("the poll says %s", outcome.Status)
	}
}
