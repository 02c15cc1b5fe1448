package daemon

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"golang.org/x/net/netutil"
)

// Serve answers on listener until ctx ends, and closes it.
func (d *Daemon) Serve(ctx context.Context, listener net.Listener) error {
	listener = netutil.LimitListener(listener, maxConnections)
	var conversations sync.WaitGroup
	defer conversations.Wait()
	serving, stop := context.WithCancel(ctx)
	defer stop()
	conversations.Go(func() {
		<-serving.Done()
		_ = listener.Close()
	})
	for {
		conn, err := listener.Accept()
		if err != nil {
			if ctx.Err() != nil {
				return nil
			}
			return err
		}
		conversations.Go(func() { d.converse(serving, conn) })
	}
}

func (d *Daemon) converse(ctx context.Context, conn net.Conn) {
	hangUp := func() { _ = conn.Close() }
	defer hangUp()
	defer context.AfterFunc(ctx, hangUp)()
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, maxLine)
	for conn.SetReadDeadline(time.Now().Add(lineTimeout)) == nil && lines.Scan() {
		if len(bytes.TrimSpace(lines.Bytes())) == 0 {
			continue
		}
		data, err := d.answer(ctx, lines.Bytes())
		if respond(conn, data, err) != nil {
			return
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		_ = respond(conn, nil, fmt.Errorf("a line has at most %d bytes", maxLine))
	}
}

func respond(conn net.Conn, data any, failure error) error {
	r := reply{Status: "Ok"}
	if failure == nil {
		r.Data, failure = json.Marshal(data)
	}
	if failure != nil {
		r = reply{Status: "Error", Message: failure.Error()}
	}
	if err := conn.SetWriteDeadline(time.Now().Add(lineTimeout)); err != nil {
		return err
	}
	return json.NewEncoder(conn).Encode(r)
}
