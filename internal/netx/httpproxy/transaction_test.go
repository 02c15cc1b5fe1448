package httpproxy

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"testing"
	"testing/iotest"
)

// A clean close would wait behind what the service has not read.
func TestAnUploadThatBreaksOffResetsTheService(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	transport := &Transport{Dial: func(context.Context) (net.Conn, error) { return net.Dial("tcp", listener.Addr().String()) }}
	req, err := http.NewRequestWithContext(t.Context(), http.MethodPut, "http://service/", iotest.ErrReader(errors.New("the visitor left")))
	if err != nil {
		t.Fatal(err)
	}
	req.ContentLength = 100
	if resp, err := transport.RoundTrip(req); err == nil {
		_ = resp.Body.Close()
		t.Fatal("the exchange succeeded")
	}
	service, err := listener.Accept()
	if err != nil {
		return // some systems report the reset here
	}
	defer service.Close()
	if _, err := io.ReadAll(service); err == nil {
		t.Error("the service saw a clean end")
	}
}
