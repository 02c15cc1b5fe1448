package httpproxy

import (
	"context"
	"errors"
	"io"
	"net/http"
	"sync/atomic"
	"time"
)

// How long an upload may make no progress once its response has ended, or its visitor has left.
const (
	// uploadStallAfterSuccess applies after a success, such as 202, whose sender expects the body to be read.
	uploadStallAfterSuccess = 10 * time.Second
	// uploadStallAfterError applies after any other response, which some senders read only after their last byte.
	uploadStallAfterError = 2 * time.Second
	// uploadStallAfterCancel applies after the visitor has left, to what they had sent by then.
	uploadStallAfterCancel = 250 * time.Millisecond
	// lastWriteTimeout is how long the end of a response is delayed while the last write of the request's body has
	// not returned.
	lastWriteTimeout = 100 * time.Millisecond
)

// A carrier is the HTTP/1.1 connection, or the HTTP/2 stream, of one transaction.
type carrier interface {
	// release frees the carrier for reuse, after a transaction that is complete in both directions.
	release()
	// close ends the carrier and lets what was sent arrive. abort ends it at once.
	close()
	abort()
	// peerClosed returns a channel that is closed once the other end reads no more, or nil if that cannot be
	// known.
	peerClosed() <-chan struct{}
}

// A transaction is one request and its response, either of which may end first. It is also the response's Body.
type transaction struct {
	carrier carrier
	upload  *upload // nil without a request body
	body    io.Reader
	status  int
	detach  func() bool // stops the request's context from cancelling the transaction

	whole, broken, closed atomic.Bool
}

// begin starts a transaction on c, which is cancelled when req's context ends.
func (t *transaction) begin(req *http.Request, c carrier) {
	t.carrier = c
	if hasBody(req) {
		t.upload = newUpload(req.Body)
	}
	t.detach = context.AfterFunc(req.Context(), t.cancelTransfer)
}

// fail ends a transaction that got no response.
func (t *transaction) fail() {
	t.broken.Store(true)
	_ = t.Close()
}

// wrapBody makes the transaction resp's Body, unless it is already over.
func (t *transaction) wrapBody(resp *http.Response) {
	t.body, t.status = resp.Body, resp.StatusCode
	if resp.Body == http.NoBody {
		if t.finish(); t.closed.Load() {
			return
		}
	}
	resp.Body = t
}

func (t *transaction) Read(p []byte) (int, error) {
	if t.whole.Load() {
		return 0, io.EOF
	}
	n, err := t.body.Read(p)
	if errors.Is(err, io.EOF) {
		t.finish()
	} else if err != nil {
		t.broken.Store(true)
	}
	return n, err
}

// Buffered returns how much of the response has already arrived.
func (t *transaction) Buffered() int {
	if c, ok := t.carrier.(interface{ buffered() int }); ok && !t.whole.Load() {
		return c.buffered()
	}
	return 0
}

// finish is called when the response has been read to its end. From then on the request's context is ignored,
// since a sender may disconnect while its last bytes are still on their way.
func (t *transaction) finish() {
	t.whole.Store(true)
	if t.upload.running() && isClosed(t.upload.drained) {
		t.upload.flush(lastWriteTimeout) // so that the sender's next request finds this connection free
	}
	if !t.detach() {
		t.closed.Store(true) // cancelTransfer has started, and will end the carrier
	} else if !t.upload.running() && !t.closed.Swap(true) {
		t.releaseOrAbort()
	}
}

// Close gives up on the rest of the response. After a whole response it waits
// until the request's body has been read, or its destination takes no more.
func (t *transaction) Close() error {
	if t.closed.Swap(true) {
		return nil
	}
	t.detach()
	switch {
	case t.whole.Load():
		t.finishUpload()
	case t.upload.running() && !t.broken.Load():
		t.cancelTransfer()
	case t.upload.delivered():
		t.carrier.close()
	default:
		t.carrier.abort()
	}
	return nil
}

func (t *transaction) finishUpload() {
	timeout := uploadStallAfterSuccess
	if t.status >= http.StatusMultipleChoices {
		timeout = uploadStallAfterError
	}
	u := t.upload
	if !u.waitWhileMoving(timeout, t.carrier.peerClosed(), u.drained) || !u.running() || !isClosed(u.drained) {
		t.releaseOrAbort()
		return
	}
	go func() { // the last write must not hold up the sender's next request
		u.waitWhileMoving(timeout, t.carrier.peerClosed(), nil)
		t.releaseOrAbort()
	}()
}

// releaseOrAbort ends a transaction whose response was complete. The carrier can be reused only if the request was
// too.
func (t *transaction) releaseOrAbort() {
	if t.upload.delivered() {
		t.carrier.release()
	} else {
		t.carrier.abort()
	}
}

// cancelTransfer ends a transaction whose visitor has left. A body that the visitor sent in full is still
// delivered.
func (t *transaction) cancelTransfer() {
	if t.upload.flush(uploadStallAfterCancel); t.upload != nil && t.upload.delivered() {
		t.carrier.close()
	} else {
		t.carrier.abort()
	}
}
