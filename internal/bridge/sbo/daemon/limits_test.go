package daemon

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"heavymeta.art/hvym/internal/bridge/sbo"
	"heavymeta.art/hvym/internal/identity"
)

const listCommand = `{"cmd":"ListSignRequests"}`

func TestALineHas32KiBAndAMinute(t *testing.T) {
	for _, c := range []struct {
		size  int // with the line feed
		delay time.Duration
		want  string
	}{{32 << 10, 59 * time.Second, `"Ok"`}, {32<<10 + 1, 0, "a line has at most"}, {900 << 10, 0, "a line has at most"}, {100, time.Hour, "EOF"}} {
		synctest.Test(t, func(t *testing.T) {
			app, conn := net.Pipe()
			defer app.Close()
			go (&Daemon{Now: time.Now}).converse(t.Context(), conn)
			time.AfterFunc(c.delay, func() { _, _ = fmt.Fprintf(app, "%-*s\n", c.size-1, listCommand) })
			started := time.Now()
			if got := fmt.Sprint(bufio.NewReader(app).ReadString('\n')); !strings.Contains(got, c.want) || time.Since(started) > time.Minute {
				t.Errorf("%+v: got %s after %v", c, got, time.Since(started))
			}
		})
	}
}

func TestConnectionsBeyond64Wait(t *testing.T) {
	c, _ := start(t)
	conns, answered := make([]net.Conn, 100), make(chan int, 100)
	for i := range conns {
		conns[i] = must(net.Dial("unix", c.Socket))
		defer conns[i].Close()
		must(io.WriteString(conns[i], listCommand+"\n"))
		wantError(t, conns[i].SetDeadline(time.Now().Add(20*time.Second)), "")
		go func() {
			if _, err := conns[i].Read(make([]byte, 1)); err != nil {
				i = -1
			}
			answered <- i
		}()
	}
	for range 64 {
		if i := <-answered; i < 0 || i >= 64 {
			t.Fatalf("connection %d was among the first", i)
		}
	}
	for i := 64; i < len(conns); i++ {
		wantError(t, conns[i-64].Close(), "")
		if next := <-answered; next != i {
			t.Fatalf("a free place went to %d, not %d", next, i)
		}
	}
}

func TestTextsAndAnswersAreBounded(t *testing.T) {
	c, clock := start(t)
	ctx, id := t.Context(), strings.Repeat("a", 128)
	long := request(id)
	long.Purpose = strings.Repeat("a", 513)
	wantError(t, c.Submit(ctx, long), "512 bytes")
	wantError(t, c.Submit(ctx, request(id)), "")
	clock.Add(299)
	wantError(t, c.Reject(ctx, id, long.Purpose), "512 bytes")
	wantError(t, c.Reject(ctx, id, long.Purpose[1:]), "")
	clock.Add(299)
	must(c.Result(ctx, id))
	clock.Add(1)
	_, err := c.Result(ctx, id)
	wantError(t, err, "no request")
}

func TestBindingsAreBoundedAndExpire(t *testing.T) {
	now := time.Now()
	d := &Daemon{Now: func() time.Time { return now }, Domains: func(context.Context, sbo.SessionRequest) (sbo.SessionResponse, Poll, error) {
		return sbo.SessionResponse{}, nil, nil
	}}
	asked := sbo.SessionRequest{EphemeralPublicKey: sbo.FormatKey(identity.GenerateKey().Address())}
	for range 2 {
		for i := range 300 {
			if _, err := d.requestBinding(t.Context(), asked); i < 128 {
				wantError(t, err, "")
			} else {
				wantError(t, err, "its limit")
			}
		}
		now = now.Add(5 * time.Minute)
	}
}
