package tunnel

import (
	"errors"
	"net"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/tunnel/mux"
)

func TestAStreamHeaderHas4KiB(t *testing.T) {
	near, far := net.Pipe()
	opener, err := mux.Client(t.Context(), near, mux.Config{MaxOpen: 3})
	if err != nil {
		t.Fatal(err)
	}
	defer opener.Close()
	read := make(chan error)
	taker, err := mux.Server(t.Context(), far, mux.Config{MaxAccept: 3, OnStream: func(stream *mux.Stream) {
		defer stream.Close()
		_, err := ReadStreamHeader(stream)
		read <- err
	}})
	if err != nil || taker.Send(Message{Type: Welcome}) != nil {
		t.Fatal(err)
	}
	defer taker.Close()
	<-opener.Messages() // it follows the number of streams that may be opened
	for size, want := range map[int]error{4096: nil, 4097: mux.ErrProtocol, 65000: mux.ErrProtocol} {
		if _, err := OpenStream(opener, StreamHeader{Kind: Kind(strings.Repeat("k", size-len(`{"kind":""}`)))}); err != nil {
			t.Fatal(err)
		}
		if err := <-read; !errors.Is(err, want) {
			t.Errorf("%d bytes: %v", size, err)
		}
	}
}
