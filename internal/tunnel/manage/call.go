package manage

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"

	"heavymeta.art/hvym/internal/netx/httpproxy"
	"heavymeta.art/hvym/internal/tunnel"
)

// A StreamOpener opens streams to a relay.
type StreamOpener interface {
	Open(tunnel.StreamHeader) (net.Conn, error)
}

// Call makes one management call, with in as its JSON body unless that is nil, and decodes the reply. If the relay
// refuses, the error is a *tunnel.Refusal.
func Call[Out any](ctx context.Context, link StreamOpener, method, path string, in any) (out Out, err error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	var body []byte
	if in != nil {
		if body, err = json.Marshal(in); err != nil {
			return out, err
		}
	}
	req, err := http.NewRequestWithContext(ctx, method, "http://relay"+path, bytes.NewReader(body))
	if err != nil {
		return out, err
	}
	transport := &httpproxy.Transport{Dial: func(context.Context) (net.Conn, error) {
		return link.Open(tunnel.StreamHeader{Kind: tunnel.Manage})
	}}
	defer transport.Close()
	resp, err := transport.RoundTrip(req)
	if err != nil {
		return out, fmt.Errorf("the relay did not answer: %w", err)
	}
	defer resp.Body.Close()
	reply := json.NewDecoder(io.LimitReader(resp.Body, maxReply))
	if resp.StatusCode != http.StatusOK {
		refusal := tunnel.Refuse(tunnel.CodeProtocol, "the relay answered %d", resp.StatusCode)
		_ = reply.Decode(refusal)
		return out, refusal
	}
	if err := reply.Decode(&out); err != nil {
		return out, fmt.Errorf("cannot read the relay's answer: %w", err)
	}
	return out, nil
}
