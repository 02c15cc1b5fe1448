package tunnlerrelay

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"testing"

	"heavymeta.art/hvym/internal/bridge/tunnler"
)

// FuzzResponse checks that the HTTP made from a client's response is one message with the same body.
func FuzzResponse(f *testing.F) {
	f.Add([]byte(`{"status_code":200,"body":"hi","headers":` +
		`{"set-cookie":"a=b, c=d","content-type":"text/html; charset=latin1","content-length":"9","transfer-encoding":"chunked"}}`))
	f.Add([]byte(`null`))
	f.Fuzz(func(t *testing.T, data []byte) {
		var response *tunnler.Response
		if json.Unmarshal(data, &response) == nil {
			checkResponseStaysWhole(t, response)
		}
	})
}

func checkResponseStaysWhole(t *testing.T, answer *tunnler.Response) {
	t.Helper()
	resp, err := visitorResponse(http.MethodGet, answer)
	if err != nil {
		return
	}
	defer resp.Body.Close()
	if resp.Body == http.NoBody {
		return
	}
	text := bytes.NewBufferString("HTTP/1.1 200 OK\r\n")
	_ = resp.Header.Write(text)
	text.WriteString("\r\n" + answer.Body + "the next response")
	got, err := http.ReadResponse(bufio.NewReader(text), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer got.Body.Close()
	if body, err := io.ReadAll(got.Body); err != nil || string(body) != answer.Body {
		t.Fatalf("the visitor reads %q: %v", body, err)
	}
}
