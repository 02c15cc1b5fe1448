package resume

import (
	"io"
	"time"
)

// An acknowledgement waits for data that it can travel with: for ackDelay, or until it covers
// ackBytes, which the peer is keeping in memory meanwhile.
const (
	ackDelay = 10 * time.Millisecond
	ackBytes = 512 << 10
)

// Read returns the stream's next bytes, across any number of connections. It returns
// io.EOF if the peer has closed the stream. Calling it acknowledges what it returned before.
func (c *Conn) Read(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.acknowledgeSoon()
	for len(p) > 0 {
		for c.current == nil && c.ended == nil {
			c.changed.Wait()
		}
		if c.ended != nil {
			return 0, c.ended
		}
		conn := c.current
		c.mu.Unlock()
		n, isHeader, err := conn.next(p)
		if err != nil {
			c.lose(conn, err) // and with it these bytes, which the peer sends again
		}
		c.mu.Lock()
		if c.current != conn {
			continue
		}
		if c.watchdog.heard = true; c.lost != nil {
			c.endSilence()
		}
		if !isHeader {
			c.received += uint64(n) //nolint:gosec // never negative
			return n, nil
		}
		if err := c.applyHeader(conn); err != nil {
			c.mu.Unlock()
			c.end(err)
			_ = conn.Close()
			c.mu.Lock()
		}
	}
	return 0, nil
}

// next reads a header if one is due, and otherwise data into p.
func (conn *connection) next(p []byte) (n int, isHeader bool, err error) {
	if conn.left == 0 {
		_, err = io.ReadFull(conn, conn.header[:])
		return 0, true, err
	}
	n, err = conn.Read(p[:min(len(p), conn.left)])
	if conn.left -= n; n > 0 {
		err = nil // the next read repeats it
	}
	return n, false, err
}

// applyHeader needs c.mu. An error ends the stream.
func (c *Conn) applyHeader(conn *connection) error {
	kind, length, processed := parseHeader(&conn.header)
	switch {
	case kind == recordClose:
		return io.EOF
	case kind != recordData || processed > c.written:
		return ErrProtocol
	}
	conn.left = length
	if processed > c.consumed {
		c.consumed = processed
		c.kept.trim(processed)
		c.changed.Broadcast()
	}
	return nil
}

// acknowledgeSoon needs c.mu.
func (c *Conn) acknowledgeSoon() {
	if c.processed = c.received; c.processed-c.reported >= ackBytes && !c.ackUrgent {
		c.ackUrgent = true
		go c.catchUp()
	}
	if c.ackDue || c.reported == c.processed {
		return
	}
	c.ackDue = true
	if c.ackTimer == nil {
		c.ackTimer = time.AfterFunc(ackDelay, c.catchUp)
	} else {
		c.ackTimer.Reset(ackDelay)
	}
}
