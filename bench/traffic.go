package main

import (
	"bufio"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
)

const (
	soakVisitors = 8
	// soakPause keeps the load bounded.
	soakPause     = 100 * time.Millisecond
	transferLimit = time.Minute
)

// errWrong is a transfer that ended without an error, and is not what was sent.
var errWrong = errors.New("a body was wrong, or was cut without an error")

// traffic is a soak's visitors and their origin. Each body follows from a seed, so both ends know its hash.
type traffic struct {
	origin, host, rawAddress string
	web                      *http.Client

	faults faultLog

	whole, aborted, unexplained, wrong, bytes atomic.Int64
}

type payload struct{ seed, size int64 }

func (p payload) reader() io.Reader {
	return io.LimitReader(rand.NewChaCha8(sha256.Sum256(fmt.Append(nil, p.seed))), p.size)
}

func (p payload) query() string { return fmt.Sprintf("?seed=%d&size=%d", p.seed, p.size) }

func digest(r io.Reader) (string, error) {
	hash := sha256.New()
	_, err := io.Copy(hash, r)
	return fmt.Sprintf("%x", hash.Sum(nil)), err
}

func (p payload) check(r io.Reader) error {
	got, err := digest(r)
	if want, _ := digest(p.reader()); err == nil && got != want {
		return errWrong
	}
	return err
}

func startTraffic(relay, host, rawAddress string) (*traffic, error) {
	listener, err := net.Listen("tcp", loopback("0"))
	if err != nil {
		return nil, err
	}
	t := &traffic{origin: listener.Addr().String(), host: host, rawAddress: rawAddress}
	t.web = &http.Client{Timeout: transferLimit, Transport: &http.Transport{
		MaxIdleConnsPerHost: soakVisitors,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", relay)
		},
	}}
	go func() { _ = (&http.Server{Handler: t, ReadHeaderTimeout: time.Minute}).Serve(listener) }()
	return t, nil
}

// ServeHTTP is the origin.
func (t *traffic) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	var p payload
	p.seed, _ = strconv.ParseInt(req.URL.Query().Get("seed"), 10, 64)
	p.size, _ = strconv.ParseInt(req.URL.Query().Get("size"), 10, 64)
	if req.Method == http.MethodPut {
		if err := p.check(req.Body); errors.Is(err, errWrong) {
			t.wrong.Add(1)
		} else if err != nil {
			panic(http.ErrAbortHandler)
		}
	} else if p.seed%2 == 0 {
		w.Header().Set("Content-Length", fmt.Sprint(p.size))
	}
	_, _ = io.Copy(w, p.reader())
}

func (t *traffic) awaitTunnel() error {
	p := payload{size: 1}
	return retry(time.Minute, func() error { return errors.Join(t.fetch(http.MethodGet, p, p.check), t.fetchRaw(p)) })
}

//nolint:gosec // the randomness guards no secret
func (t *traffic) visit(ctx context.Context) {
	for ; ctx.Err() == nil; time.Sleep(soakPause) {
		p, mark := payload{rand.Int64(), rand.Int64N(1 << (6 + rand.N(17)))}, t.faults.mark()
		var err error
		switch rand.N(8) {
		case 0:
			p.size = endless
			err = t.fetch(http.MethodGet, p, func(r io.Reader) error {
				_, err := io.CopyN(io.Discard, r, rand.Int64N(1<<20))
				return err
			})
		case 1, 2:
			err = t.fetch(http.MethodPut, p, p.check)
		case 3, 4:
			err = t.fetchRaw(p)
		default:
			err = t.fetch(http.MethodGet, p, p.check)
		}
		t.count(p, err, mark)
	}
}

// count records how a transfer ended. It began at mark in the log of faults.
func (t *traffic) count(p payload, err error, mark int) {
	switch {
	case errors.Is(err, errWrong):
		t.wrong.Add(1)
	case err != nil:
		switch fault, found := t.faults.blame(mark); {
		case !found:
			t.unexplained.Add(1)
			progress("a transfer failed with no fault: %v", err)
		case fault == cutLink:
			progress("a transfer failed when the link was cut: %v", err)
		}
	case p.size == endless:
		t.aborted.Add(1)
	default:
		t.whole.Add(1)
		t.bytes.Add(p.size)
	}
}

func (t *traffic) fetch(method string, p payload, use func(io.Reader) error) error {
	var body io.Reader
	if method == http.MethodPut {
		body = p.reader()
	}
	req, err := http.NewRequest(method, "http://"+t.host+"/"+p.query(), body)
	if err != nil {
		return err
	}
	resp, err := t.web.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return errors.New(resp.Status)
	}
	return use(resp.Body)
}

// fetchRaw goes through the TCP tunnel, and takes the connection's end for the body's.
func (t *traffic) fetchRaw(p payload) error {
	conn, err := net.Dial("tcp", t.rawAddress)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	_ = conn.SetDeadline(time.Now().Add(transferLimit))
	if _, err := fmt.Fprintf(conn, "GET /%s HTTP/1.0\r\n\r\n", p.query()); err != nil {
		return err
	}
	reader := bufio.NewReader(conn)
	for line := "head"; strings.TrimSpace(line) != ""; {
		if line, err = reader.ReadString('\n'); err != nil {
			return err
		}
	}
	return p.check(reader)
}

func (t *traffic) printSummary() {
	fmt.Printf("%d transfers arrived whole (%.1f GB), %d were aborted on purpose, %d failed outside a fault, and %d were wrong.\n\n",
		t.whole.Load(), float64(t.bytes.Load())/1e9, t.aborted.Load(), t.unexplained.Load(), t.wrong.Load())
	printHeader("fault", "times", "failed transfers")
	for _, fault := range allFaults {
		times, failures := t.faults.tally(fault)
		printRow(string(fault), strconv.Itoa(times), strconv.Itoa(failures))
	}
	fmt.Println()
}

// verdict lets a transfer fail only when the relay restarts, which loses the streams that a client could resume.
func (t *traffic) verdict() error {
	if t.wrong.Load() > 0 || t.unexplained.Load() > 0 || t.whole.Load() == 0 {
		return errors.New("transfers were wrong, or failed with no fault")
	}
	switch cuts, failures := t.faults.tally(cutLink); {
	case cuts == 0:
		return errors.New("the link was never cut; give a longer -length")
	case failures > 0:
		return fmt.Errorf("%d transfers failed when the link was cut", failures)
	}
	return nil
}
