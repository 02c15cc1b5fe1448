package tunnlerclient

import (
	"bufio"
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/bridge/tunnler"
)

// FuzzRequest checks that the HTTP made from a relay's request is one message.
func FuzzRequest(f *testing.F) {
	f.Add([]byte(`{"method":"POST","path":"/a b","query_string":"c=d","headers":{"host":"x","a":"é"},"body":"hi"}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if request := new(tunnler.Request); json.Unmarshal(data, request) == nil {
			checkRequestStaysWhole(t, request)
		}
	})
}

func checkRequestStaysWhole(t *testing.T, r *tunnler.Request) {
	t.Helper()
	req, ok := toHTTPRequest(t.Context(), r)
	if !ok {
		return
	}
	line := req.Method + " " + req.RequestURI + " HTTP/1.1\r\n\r\n"
	got, err := http.ReadRequest(bufio.NewReader(strings.NewReader(line)))
	if err != nil || got.URL.Path != r.Path || got.Method != r.Method || len(got.Header) > 0 {
		t.Fatalf("%q is read as %+v: %v", line, got, err)
	}
}
