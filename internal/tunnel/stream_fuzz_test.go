package tunnel

import (
	"encoding/binary"
	"encoding/json"
	"io"
	"net"
	"testing"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/tunnel/mux"
)

// FuzzStreamHeader sends any bytes down a stream. A header takes exactly the
// bytes that it announces, within the limit, and survives being sent on.
func FuzzStreamHeader(f *testing.F) {
	key, _ := identity.KeyFromSeed(make([]byte, 32))
	for _, body := range []string{
		`{"kind":"http","service":"web"}`,
		`{"kind":"private","address":"` + key.Address().String() + `","visitor":"[fe80::1%eth0]:80"}`,
		`{"kind":"tcp","address":"G","visitor":""}`,
	} {
		f.Add(append(binary.BigEndian.AppendUint16(nil, uint16(len(body))), body+"rest"...))
	}
	f.Add([]byte("\xff\xff{}"))
	f.Fuzz(func(t *testing.T, input []byte) {
		link, accepted := linkPair(t)
		sent, err := link.Open()
		if err != nil {
			t.Fatal(err)
		}
		go func() {
			_, _ = sent.Write(input)
			_ = sent.CloseWrite()
		}()
		stream := <-accepted
		header, err := ReadStreamHeader(stream)
		if err != nil {
			return
		}
		size := int(binary.BigEndian.Uint16(input))
		if rest, err := io.ReadAll(stream); err != nil || size > maxStreamHeader || string(rest) != string(input[2+size:]) {
			t.Fatalf("a header of %d bytes left %q: %v", size, rest, err)
		}
		if written, _ := json.Marshal(header); len(written) > maxStreamHeader {
			return // escapes have made it longer
		}
		if _, err := OpenStream(link, header); err != nil {
			t.Fatal(err)
		}
		if again, err := ReadStreamHeader(<-accepted); err != nil || again != header {
			t.Fatalf("%+v came back as %+v: %v", header, again, err)
		}
	})
}

// linkPair returns one end of a link, and the streams that reach the other.
func linkPair(t *testing.T) (*mux.Link, <-chan *mux.Stream) {
	near, far := net.Pipe()
	accepted := make(chan *mux.Stream, 2)
	client, err := mux.Client(t.Context(), near, mux.Config{MaxOpen: 2})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = client.Close() })
	server, err := mux.Server(t.Context(), far, mux.Config{MaxAccept: 2, OnStream: func(s *mux.Stream) { accepted <- s }})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Close() })
	// This follows the server's settings, without which no stream can be opened.
	_ = server.Send(Message{Type: Welcome})
	<-client.Messages()
	return client, accepted
}
