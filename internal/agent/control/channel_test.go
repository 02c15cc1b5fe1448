package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
)

// fakeHandler keeps each add of the service "slow" waiting until its context ends.
type fakeHandler struct{ pid int }

func (h fakeHandler) Status() Status { return Status{PID: h.pid, State: StateOnline} }

func (fakeHandler) Add(ctx context.Context, service Service) (ServiceStatus, error) {
	if service["name"] == "slow" {
		<-ctx.Done()
	}
	return ServiceStatus{Name: fmt.Sprint(service["name"])}, ctx.Err()
}

func (fakeHandler) Remove(context.Context, string) error { return errors.New("there is none") }

func (fakeHandler) Explain(err error) *Failure {
	return &Failure{Message: err.Error(), Code: "not_found"}
}

// answer serves input to its end, and returns the replies as JSON.
func answer(t *testing.T, input string) (replies []string) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var mu sync.Mutex
	channel := NewChannel(strings.NewReader(input))
	channel.Serve(ctx, fakeHandler{}, func(reply Reply) {
		line, err := json.Marshal(reply)
		if err != nil {
			t.Error(err)
		}
		mu.Lock()
		defer mu.Unlock()
		replies = append(replies, string(line))
	})
	if strings.Contains(input, "slow") {
		cancel()
	}
	channel.Drain()
	return replies
}

func TestEachRequestGetsOneReply(t *testing.T) {
	const secret = "a-secret-that-must-never-be-repeated"
	status := `{"version":1,"id":1,"method":"status"}`
	for request, want := range map[string]string{
		status:                 `"id":1,"result":{"pid":0`,
		"\n" + status + "\r\n": `"state":"online"`,
		status + strings.Repeat(" ", MaxLineSize-len(status)) + "\r\n":  `"state":"online"`,
		status + strings.Repeat(" ", MaxLineSize-len(status)+1):         `at most 65536 bytes`,
		`{"version":1,"id":"a","method":"add","params":{"name":"x"}}`:   `"id":"a","result":{"name":"x"`,
		`{"version":1,"id":1,"method":"remove","params":{"name":"x"}}`:  `"id":1,"error":"there is none","code":"not_found"}`,
		`{"version":1,"id":1,"method":"remove"}`:                        `needs the name`,
		`{"version":1,"id":1,"method":"start"}`:                         `started already`,
		`{"version":2,"id":1,"verb":"status"}`:                          `"code":"unsupported"`,
		`{"id":1,"method":"status"}`:                                    `has no version`,
		`{"version":1,"method":"status"}`:                               `needs an id`,
		`{"version":1,"id":{},"method":"status"}`:                       `"id":null`,
		`{"version":1,"id":1,"method":"status","extra":1}`:              `unknown field \"extra\"`,
		`{"version":1,"id":1,"method":"status","params":{"all":true}}`:  `"id":1,"error":"the request has the unknown field`,
		`{"version":1,"id":1,"method":"` + secret + `"}`:                `method is unknown`,
		`{"version":1,"id":1,"` + secret + `":1}`:                       `an unknown field`,
		`{"version":1,"id":1,"method":"add","params":"` + secret + `"}`: `must be a JSON object`,
		`{"version":1,"id":1,"method":["` + secret + `"]}`:              `method has a value of the wrong type`,
		status + status: `one JSON object`,
		secret:          `one JSON object`,
	} {
		if got := answer(t, request); len(got) != 1 || !strings.Contains(got[0], want) || strings.Contains(got[0], secret) {
			t.Errorf("%.80q: got %q, want %q", request, got, want)
		}
	}
}

func TestALongLineIsSkippedWhole(t *testing.T) {
	got := answer(t, strings.Repeat("x", 5*MaxLineSize)+"\n"+`{"version":1,"id":2,"method":"status"}`)
	if len(got) != 2 || !strings.Contains(got[0], `"code":"usage"`) || !strings.Contains(got[1], `"id":2,"result"`) {
		t.Errorf("got %q", got)
	}
}

func TestPendingChangesAreBoundedAndDoNotHideTheEnd(t *testing.T) {
	slow := `{"version":1,"id":1,"method":"add","params":{"name":"slow"}}` + "\n"
	got := strings.Join(answer(t, strings.Repeat(slow, maxPending+3)+`{"version":1,"id":2,"method":"status"}`), "\n")
	for part, want := range map[string]int{`"code":"limit"`: 3, `"code":"stopping"`: maxPending, `"id":2,"result"`: 1} {
		if n := strings.Count(got, part); n != want {
			t.Errorf("%d replies have %s, want %d", n, part, want)
		}
	}
}
