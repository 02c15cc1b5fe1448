package resume

import "context"

// Send adds b's data to the stream, and takes b over. It waits while too much is
// unacknowledged, and while a connection is slow. It fails only if the stream has ended.
func (c *Conn) Send(b *Buffer) error {
	limit := uint64(c.config.MaxUnacknowledged()) //nolint:gosec // never negative
	c.mu.Lock()
	for c.ended == nil && (c.kept.end-c.kept.start > limit || !c.kept.reserve(b)) {
		c.changed.Wait()
	}
	c.mu.Unlock()

	c.writing.Lock()
	c.mu.Lock()
	if err := c.ended; err != nil {
		c.kept.release()
		c.mu.Unlock()
		c.writing.Unlock()
		b.Free()
		return err
	}
	conn, upToDate := c.current, c.written == c.kept.end
	b.inUse = true
	b.freed = !c.kept.add(b)
	if conn != nil && upToDate { // otherwise catchUp sends it
		c.writeRecord(conn, b)
	}
	if b.inUse = false; b.freed {
		b.Free()
	}
	c.mu.Unlock()
	c.writing.Unlock()
	if conn == nil {
		c.config.OnChange()
	}
	return nil
}

// catchUp writes what the current connection has not had: data, and the latest acknowledgement.
func (c *Conn) catchUp() {
	c.writing.Lock()
	defer c.writing.Unlock()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ackDue, c.ackUrgent = false, false
	for c.current != nil && (c.written < c.kept.end || c.reported < c.processed) {
		b := NewBuffer()
		b.Bytes = c.kept.copyFrom(b.Bytes, c.written)
		c.writeRecord(c.current, b)
		b.Free()
	}
}

// writeRecord sends b as the next record. It needs c.writing and c.mu, and releases c.mu meanwhile.
//
// A failed write does not drop the connection at once: the reader may yet find why the peer closed it.
func (c *Conn) writeRecord(conn *connection, b *Buffer) {
	putHeader(b.Bytes, recordData, len(b.Data()), c.processed)
	c.reported = c.processed
	c.written += uint64(len(b.Data()))
	c.armWatchdog()
	if conn.writeFailed {
		return
	}
	c.mu.Unlock()
	_, err := conn.Write(b.Bytes)
	c.mu.Lock()
	conn.writeFailed = err != nil
}

// Await returns once the peer has processed the stream's first position bytes.
func (c *Conn) Await(ctx context.Context, position uint64) error {
	defer context.AfterFunc(ctx, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.changed.Broadcast()
	})()
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.consumed < position {
		if c.ended != nil {
			return c.ended
		} else if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		c.changed.Wait()
	}
	return nil
}
