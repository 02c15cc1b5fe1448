package mux

import (
	"encoding/json"
	"errors"
	"io"
	"net"
	"slices"
	"testing"
	"time"
)

// FuzzLink gives a server any bytes of a client. The link must end with a
// stated cause, and every stream with it.
func FuzzLink(f *testing.F) {
	f.Add(slices.Concat(syn(3), data(3, 5), message(`{"type":"end","stream":3}`), rawFrame(frameWindowUpdate, flagFIN, 3, 0, nil)))
	f.Add(slices.Concat(syn(3), syn(5), message(`{"type":"credit","stream":3,"bytes":9}`), message(`{"type":"return","stream":5,"bytes":9}`)))
	f.Add(slices.Concat(syn(3), message(`{"type":"abort","stream":3}`), data(3, 1), syn(3)))
	f.Add(slices.Concat(message(`{"type":"settings","streams":1}`), message(`{"type":"ping"}`), message(`{"type":"pong"}`),
		message(`{"type":"bind"}`), message(`{"type":"close","code":"a","reason":"b"}`)))
	f.Fuzz(func(t *testing.T, input []byte) {
		peer, own := net.Pipe()
		defer peer.Close()
		go func() { _, _ = io.Copy(io.Discard, peer) }()
		go func() { _, _ = peer.Write(syn(controlID)) }()
		link, err := Server(t.Context(), own, Config{MaxAccept: 2, OnStream: echo})
		check(t, err)
		go func() {
			_, _ = peer.Write(input)
			_ = peer.Close()
		}()
		for m := range link.Messages() {
			if !json.Valid(m.JSON) {
				t.Errorf("passed on %q", m.JSON)
			}
		}
		<-link.Done()
		if _, closed := errors.AsType[*CloseError](link.Err()); !closed && !errors.Is(link.Err(), ErrLost) && !errors.Is(link.Err(), ErrProtocol) {
			t.Fatalf("the link ended with %v", link.Err())
		}
		for _, s := range link.liveStreams() {
			select {
			case <-s.Context().Done():
			case <-time.After(5 * time.Second):
				t.Fatal("a stream outlived its link")
			}
		}
	})
}
