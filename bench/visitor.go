package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"time"
)

// A visitor is one connection to a site.
type visitor struct {
	net.Conn
	reader *bufio.Reader
	host   string
}

// visit connects for at most limit.
func (s *site) visit(limit time.Duration) (*visitor, error) {
	conn, err := net.DialTimeout("tcp", s.address, limit)
	if err != nil {
		return nil, err
	}
	return &visitor{Conn: conn, reader: bufio.NewReader(conn), host: s.host}, conn.SetDeadline(time.Now().Add(limit))
}

func (s *site) probe() error {
	v, err := s.visit(5 * time.Second)
	if err != nil {
		return err
	}
	defer func() { _ = v.Close() }()
	_, err = v.timeSmallRequest()
	return err
}

func (v *visitor) ask(path string) error {
	_, err := fmt.Fprintf(v, "GET %s HTTP/1.1\r\nHost: %s\r\n\r\n", path, v.host)
	return err
}

func (v *visitor) get(path string) (io.Reader, error) {
	if err := v.ask(path); err != nil {
		return nil, err
	}
	resp, err := http.ReadResponse(v.reader, nil) //nolint:bodyclose // closing would read an endless body
	if err != nil {
		return nil, err
	}
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s", path, resp.Status)
	}
	return resp.Body, nil
}

func (v *visitor) timeSmallRequest() (time.Duration, error) {
	started := time.Now()
	body, err := v.get("/small")
	if err != nil {
		return 0, err
	}
	reply, err := io.ReadAll(body)
	if err == nil && !bytes.Equal(reply, noise[:smallReply]) {
		err = errors.New("the reply is not the origin's")
	}
	return time.Since(started), err
}

// download returns how many bytes arrived before the visitor's time was up.
func (v *visitor) download() (int64, error) { return v.downloadAfter(0) }

// downloadAfter is download, but does not count what arrives during warmUp.
func (v *visitor) downloadAfter(warmUp time.Duration) (int64, error) {
	started := time.Now()
	body, err := v.get("/down")
	var total int64
	for buffer := make([]byte, len(noise)); err == nil; {
		var n int
		n, err = body.Read(buffer)
		if time.Since(started) >= warmUp {
			total += int64(n)
		}
	}
	return total, unlessTimeIsUp(err)
}

// upload sends until the visitor's time is up.
func (v *visitor) upload() error {
	_, err := fmt.Fprintf(v, "POST /up HTTP/1.1\r\nHost: %s\r\nContent-Length: %d\r\n\r\n", v.host, int64(endless))
	for err == nil {
		_, err = v.Write(noise)
	}
	return unlessTimeIsUp(err)
}

func unlessTimeIsUp(err error) error {
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil
	}
	return err
}
