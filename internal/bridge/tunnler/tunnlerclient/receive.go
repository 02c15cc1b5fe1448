package tunnlerclient

import (
	"cmp"
	"errors"
	"io"
	"regexp"
	"strconv"
	"time"

	"heavymeta.art/hvym/internal/bridge/tunnler"
)

var errDroppedTooLarge = errors.New("dropped a message of over 16 MiB from the relay without an answer, so its visitor waits " +
	"until the relay times out; send a smaller request, or use an hvym relay, which has no such limit")

// streamIDField matches the stream ID in JSON. The Python relay writes it before the request.
var streamIDField = regexp.MustCompile(`"stream_id": ?(\d+)`)

// next returns the relay's next message. It skips one that is too large, and returns tunnler.ErrTooLarge.
//
// With that error comes the stream ID, so that the visitor can be told, but only on a link without encryption.
// An encrypted message can be authenticated only as a whole, so no part of a skipped one is decrypted or used.
func (l *link) next() (tunnler.Message, error) {
	_ = l.conn.WS.SetReadDeadline(time.Now().Add(cmp.Or(l.attempt.Options.Silence, silenceTimeout)))
	_, reader, err := l.conn.WS.NextReader()
	if err != nil {
		return tunnler.Message{}, err
	}
	data, err := io.ReadAll(io.LimitReader(reader, readLimit+1))
	if err != nil {
		return tunnler.Message{}, err
	}
	if len(data) <= readLimit {
		return l.conn.Decode(data)
	}
	if _, err := io.Copy(io.Discard, reader); err != nil {
		return tunnler.Message{}, err
	}
	var skipped tunnler.Message
	if !l.sealed {
		skipped.StreamID = findStreamID(data[:512])
	}
	return skipped, tunnler.ErrTooLarge
}

// findStreamID returns the stream ID in the start of a plain message, or zero if there is none.
func findStreamID(start []byte) int64 {
	found := streamIDField.FindSubmatch(start)
	if found == nil {
		return 0
	}
	id, err := strconv.ParseInt(string(found[1]), 10, 64)
	if err != nil {
		return 0
	}
	return id
}
