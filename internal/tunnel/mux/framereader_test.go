package mux

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"heavymeta.art/hvym/internal/tunnel/flow"
)

func rawFrame(kind uint8, flags uint16, stream uint32, length int, body []byte) []byte {
	header := binary.BigEndian.AppendUint16([]byte{0, kind}, flags)
	header = binary.BigEndian.AppendUint32(header, stream)
	return append(binary.BigEndian.AppendUint32(header, uint32(length)), body...)
}

func syn(stream uint32) []byte { return rawFrame(frameWindowUpdate, flagSYN, stream, 0, nil) }

func data(stream uint32, n int) []byte { return rawFrame(frameData, 0, stream, n, make([]byte, n)) }

func message(format string, args ...any) []byte {
	line := fmt.Sprintf(format, args...) + "\n"
	return rawFrame(frameData, 0, controlID, len(line), []byte(line))
}

// feed gives a server, whose two streams nobody reads, the bytes of a client.
// It returns the link, and its streams, once it has ended.
func feed(t fataler, budget *flow.Budget, input []byte) (*Link, chan *Stream) {
	a, b := socketPair(t)
	defer a.Close()
	streams := make(chan *Stream, 2)
	_, err := a.Write(syn(controlID))
	check(t, err)
	link, err := Server(context.Background(), b, Config{MaxAccept: 2, Budget: budget, OnStream: func(s *Stream) { streams <- s }})
	check(t, err)
	go func() {
		_, _ = a.Write(input)
		_ = a.(*net.TCPConn).CloseWrite()
	}()
	_, _ = io.Copy(io.Discard, a)
	<-link.Done()
	return link, streams
}

func TestALinkEndsWhenItsPeerBreaksTheRules(t *testing.T) {
	cases := map[string][]byte{
		"data beyond the credit":   slices.Concat(syn(3), data(3, flow.Initial), data(3, 1)),
		"a huge frame":             slices.Concat(syn(3), rawFrame(frameData, 0, 3, 1<<32-1, nil)),
		"data for no stream":       data(5, 1),
		"too many streams":         slices.Concat(syn(3), syn(5), syn(7)),
		"a stream opened twice":    slices.Concat(syn(3), syn(3)),
		"a stream id of ours":      syn(2),
		"a yamux ping":             rawFrame(2, flagSYN, 0, 1, nil),
		"a reset":                  slices.Concat(syn(3), rawFrame(frameWindowUpdate, flagRST, 3, 0, nil)),
		"FIN with data":            slices.Concat(syn(3), rawFrame(frameData, flagFIN, 3, 1, []byte{0})),
		"negative credit":          slices.Concat(syn(3), message(`{"type":"credit","stream":3,"bytes":-1}`)),
		"overflowing credit":       slices.Concat(syn(3), message(`{"type":"credit","stream":3,"bytes":9223372036854775807}`)),
		"returning too much":       slices.Concat(syn(3), message(`{"type":"return","stream":3,"bytes":65537}`)),
		"a message that is broken": message(`{"type":`),
		"a message that is long":   message(`{"type":"%s"}`, strings.Repeat("x", MaxMessage)),
		"messages nobody takes":    bytes.Repeat(message(`{"type":"%s"}`, strings.Repeat("x", 1000)), 2000),
	}
	for name, input := range cases {
		t.Run(name, func(t *testing.T) {
			if link, _ := feed(t, nil, input); !errors.Is(link.Err(), ErrProtocol) {
				t.Errorf("the link ended with %v", link.Err())
			}
		})
	}
}

func TestUnknownMessagesAndFieldsAreNoViolation(t *testing.T) {
	input := slices.Concat(message(`{"type":"later","stream":"text"}`), message(`{"type":"ping","later":[]}`), syn(3), data(3, flow.Initial))
	link, _ := feed(t, nil, input)
	if m := <-link.Messages(); !errors.Is(link.Err(), ErrLost) || m.Type != "later" {
		t.Errorf("got the message %q, and the link ended with %v", m.Type, link.Err())
	}
}

func TestTheLongestMessageArrives(t *testing.T) {
	client, server := pair(t, Config{}, nil)
	text := strings.Repeat("x", 128<<10-len(`{"type":""}`))
	if client.Send(control{Type: text}) == nil {
		t.Error("a message of 128 KiB was sent")
	}
	check(t, client.Send(control{Type: text[1:]}))
	if m := <-server.Messages(); m.Type != text[1:] {
		t.Errorf("%d bytes arrived, and the link's error is %v", len(m.JSON), server.Err())
	}
}

func TestNoInputBuffersMoreThanItsCredit(t *testing.T) {
	stream := rapid.SampledFrom([]uint32{3, 5})
	size := rapid.IntRange(0, flow.Initial+1)
	piece := rapid.Custom(func(t *rapid.T) []byte {
		id, n := stream.Draw(t, "stream"), size.Draw(t, "n")
		kind := rapid.SampledFrom([]string{typeCredit, typeReturn, typeEnd, typeAbort, typePing, typePong}).Draw(t, "type")
		return rapid.SampledFrom([][]byte{
			data(id, n), data(id, flow.Initial/2),
			message(`{"type":%q,"stream":%d,"bytes":%d}`, kind, id, n),
			rawFrame(frameWindowUpdate, rapid.Uint16Range(0, 15).Draw(t, "flags"), id, n, nil),
		}).Draw(t, "frame")
	})
	rapid.Check(t, func(t *rapid.T) {
		const budgetSize = 1 << 20
		budget := flow.NewBudget(budgetSize, nil)
		input := slices.Concat(syn(3), syn(5), slices.Concat(rapid.SliceOfN(piece, 1, 12).Draw(t, "input")...))
		_, streams := feed(t, budget, input)
		for len(streams) > 0 {
			s := <-streams
			if n, _ := io.Copy(io.Discard, s); n > flow.Initial {
				t.Fatalf("a stream buffered %d bytes", n)
			}
			_ = s.Close()
		}
		if budget.Free() != budgetSize {
			t.Fatalf("%d bytes of the budget were not given back", budgetSize-budget.Free())
		}
	})
}

func TestAFINBeforeTheACKIsAViolation(t *testing.T) {
	opened := newStream(linkWithBlockedQueue(t), 2, false)
	if err := opened.receive(frame{kind: frameWindowUpdate, flags: flagFIN, stream: 2}); !errors.Is(err, ErrProtocol) {
		t.Errorf("got %v", err)
	}
}
