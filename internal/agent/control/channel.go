package control

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"
)

const (
	changeTimeout = 30 * time.Second // for an add or a remove
	startTimeout  = time.Minute      // for the first line to arrive
	maxPending    = 64               // unanswered changes on one stream
)

// A Handler carries out requests. Its methods are called concurrently, and return soon after their context ends.
type Handler interface {
	Status() Status
	// Add returns once the service is online.
	Add(context.Context, Service) (ServiceStatus, error)
	Remove(ctx context.Context, name string) error
	// Explain turns an error of Add or Remove into what the reply says.
	Explain(error) *Failure
}

// A Channel reads requests from one stream, and answers them.
type Channel struct {
	lines   *bufio.Reader
	startID json.RawMessage

	slots   chan struct{} // holds a value for each pending request
	mu      sync.Mutex    // orders additions to pending before Drain's wait
	pending sync.WaitGroup
}

// NewChannel returns a Channel that reads from r.
func NewChannel(r io.Reader) *Channel {
	return &Channel{lines: bufio.NewReaderSize(r, MaxLineSize+len("\r\n")), slots: make(chan struct{}, maxPending)}
}

var errLongLine = usagef("a request has at most %d bytes", MaxLineSize)

// next returns the next request, or why it is faulty. err is set only once the stream has ended.
func (c *Channel) next() (r request, failure *Failure, err error) {
	for {
		line, err := c.lines.ReadSlice('\n')
		tooLong := len(bytes.TrimRight(line, "\r\n")) > MaxLineSize
		for errors.Is(err, bufio.ErrBufferFull) {
			tooLong = true
			_, err = c.lines.ReadSlice('\n')
		}
		switch {
		case tooLong:
			return r, errLongLine, nil
		case len(bytes.TrimSpace(line)) > 0:
			r, failure = parseRequest(line)
			return r, failure, nil
		case err != nil:
			return r, nil, err
		}
	}
}

// ReadStart reads the first request, which must be start. After a failure the Channel must not be used.
func (c *Channel) ReadStart(ctx context.Context) (Start, *Failure) {
	var start Start
	done := make(chan *Failure, 1)
	go func() { // because a read of stdin cannot be interrupted
		r, failure, err := c.next()
		switch {
		case err != nil:
			failure = usagef("the input ended before the start request")
		case failure != nil:
		case r.Method != methodStart:
			failure = usagef("the first request must be start")
		default:
			c.startID, failure = r.ID, decode(r.Params, &start)
		}
		done <- failure
	}()
	select {
	case failure := <-done:
		return start, failure
	case <-time.After(startTimeout):
		return Start{}, &Failure{Message: fmt.Sprintf("no start request arrived within %v", startTimeout), Code: CodeTimeout}
	case <-ctx.Done():
		return Start{}, errStopping
	}
}

// StartReply returns the reply to the request that ReadStart has read.
func (c *Channel) StartReply(status Status) Reply { return newReply(c.startID, status, nil) }

// Serve answers requests until the stream ends, and does not wait for the pending ones.
// The end of ctx fails those. send is called concurrently.
func (c *Channel) Serve(ctx context.Context, handler Handler, send func(Reply)) {
	for {
		r, failure, err := c.next()
		switch {
		case err != nil:
			return
		case failure != nil:
			send(newReply(r.ID, nil, failure))
			continue
		case r.Method == methodStatus: // needs no slot, so it is answered however many changes are pending
			send(newReply(r.ID, handler.Status(), decode(r.Params, &struct{}{})))
			continue
		}
		select {
		case c.slots <- struct{}{}:
		default:
			// Waiting for a slot would hide the end of the stream.
			send(newReply(r.ID, nil, &Failure{
				Message: fmt.Sprintf("%d requests are pending already", maxPending), Hint: "wait for their replies", Code: CodeLimit,
			}))
			continue
		}
		c.mu.Lock()
		c.pending.Go(func() {
			defer func() { <-c.slots }()
			result, failure := change(ctx, handler, r)
			send(newReply(r.ID, result, failure))
		})
		c.mu.Unlock()
	}
}

// Drain returns once the requests that are pending have been answered.
func (c *Channel) Drain() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.pending.Wait()
}

var errStopping = &Failure{Message: "the client is stopping", Code: CodeStopping}

// change carries out any request but status.
func change(ctx context.Context, handler Handler, r request) (result any, failure *Failure) {
	limited, cancel := context.WithTimeout(ctx, changeTimeout)
	defer cancel()
	var err error
	switch r.Method {
	case methodAdd:
		var service Service
		if failure := decode(r.Params, &service); failure != nil {
			return nil, failure
		}
		result, err = handler.Add(limited, service)
	case methodRemove:
		var params struct {
			Name string `json:"name"`
		}
		if failure := decode(r.Params, &params); failure != nil {
			return nil, failure
		} else if params.Name == "" {
			return nil, usagef("remove needs the name of a service")
		}
		result, err = struct{}{}, handler.Remove(limited, params.Name)
	case methodStart:
		return nil, usagef("the client has started already; start is only the first request on stdin")
	default:
		return nil, usagef("the method is unknown; there are add, remove and status")
	}
	switch {
	case err == nil:
		return result, nil
	case ctx.Err() != nil:
		return nil, errStopping
	case limited.Err() != nil:
		return nil, &Failure{
			Message: fmt.Sprintf("the change could not be made within %v", changeTimeout), Hint: "try again once the client is online", Code: CodeTimeout,
		}
	}
	return nil, handler.Explain(err)
}
