package httpproxy

import (
	"context"
	"errors"
	"io"
	"net/http"
	"sync/atomic"
	"time"
)

// How long an upload may stand still once the other direction is over.
const (
	// acceptedPatience follows a success, such as 202, whose sender trusts that the body will be read.
	acceptedPatience = 10 * time.Second
	// refusedPatience follows any other answer, which some senders read only after their last byte.
	refusedPatience = 2 * time.Second
	// leftPatience follows a visitor's leaving, for what they had sent by then.
	leftPatience = 250 * time.Millisecond
	// lastWritePatience holds back the end of a response that has overtaken the return of the body's last write.
	lastWritePatience = 100 * time.Millisecond
)

// A carrier is the HTTP/1.1 connection, or the HTTP/2 stream, of one exchange.
type carrier interface {
	// release follows an exchange that is complete in both directions.
	release()
	// close lets what was sent arrive, and abort does not.
	close()
	abort()
	// gone is closed, if it is not nil, once the other end takes no more.
	gone() <-chan struct{}
}

// An transaction is one request and its response, whose two directions end apart.
// It is also the response's body.
type transaction struct {
	carrier carrier
	upload  *upload // nil without a request body
	body    io.Reader
	status  int
	detach  func() bool // from the request's context

	whole, broken, closed atomic.Bool
}

// begin makes the end of req's context give up the exchange.
func (e *transaction) begin(req *http.Request, c carrier) {
	e.carrier = c
	if hasBody(req) {
		e.upload = newUpload(req.Body)
	}
	e.detach = context.AfterFunc(req.Context(), e.abandon)
}

// fail ends an exchange that got no response.
func (e *transaction) fail() {
	e.broken.Store(true)
	_ = e.Close()
}

// adopt makes the exchange resp's body, unless it is over already.
func (e *transaction) adopt(resp *http.Response) {
	e.body, e.status = resp.Body, resp.StatusCode
	if resp.Body == http.NoBody {
		if e.finish(); e.closed.Load() {
			return
		}
	}
	resp.Body = e
}

func (e *transaction) Read(p []byte) (int, error) {
	if e.whole.Load() {
		return 0, io.EOF
	}
	n, err := e.body.Read(p)
	if errors.Is(err, io.EOF) {
		e.finish()
	} else if err != nil {
		e.broken.Store(true)
	}
	return n, err
}

// Buffered returns how much of the response has already arrived.
func (e *transaction) Buffered() int {
	if c, ok := e.carrier.(interface{ buffered() int }); ok && !e.whole.Load() {
		return c.buffered()
	}
	return 0
}

// finish follows a response that was read to its end. From then on the request's
// context no longer counts: a sender may leave while its last bytes are on their way.
func (e *transaction) finish() {
	e.whole.Store(true)
	if e.upload.running() && isClosed(e.upload.drained) {
		e.upload.flush(lastWritePatience) // so that the sender's next request finds this connection free
	}
	if !e.detach() {
		e.closed.Store(true) // abandon has the carrier
	} else if !e.upload.running() && !e.closed.Swap(true) {
		e.settle()
	}
}

// Close gives up on the rest of the response. After a whole response it waits
// until the request's body has been read, or its destination takes no more.
func (e *transaction) Close() error {
	if e.closed.Swap(true) {
		return nil
	}
	e.detach()
	switch {
	case e.whole.Load():
		e.finishUpload()
	case e.upload.running() && !e.broken.Load():
		e.abandon()
	case e.upload.delivered():
		e.carrier.close()
	default:
		e.carrier.abort()
	}
	return nil
}

func (e *transaction) finishUpload() {
	patience := acceptedPatience
	if e.status >= http.StatusMultipleChoices {
		patience = refusedPatience
	}
	u := e.upload
	if !u.follow(patience, e.carrier.gone(), u.drained) || !u.running() || !isClosed(u.drained) {
		e.settle()
		return
	}
	go func() { // the last write must not hold up the sender's next request
		u.follow(patience, e.carrier.gone(), nil)
		e.settle()
	}()
}

// settle ends an exchange whose response was whole.
func (e *transaction) settle() {
	if e.upload.delivered() {
		e.carrier.release()
	} else {
		e.carrier.abort()
	}
}

// abandon ends an exchange that nobody waits for. A body that was sent whole still arrives.
func (e *transaction) abandon() {
	if e.upload.flush(leftPatience); e.upload != nil && e.upload.delivered() {
		e.carrier.close()
	} else {
		e.carrier.abort()
	}
}
