package httpproxy

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"time"

	"heavymeta.art/hvym/internal/netx/socket"
	"heavymeta.art/hvym/internal/netx/splice"
)

// upgraded is the body of a 101 response: the connection itself. The request's
// body may still be on its way, and the new protocol's bytes must follow it.
type upgraded struct {
	net.Conn
	upload *upload
}

func (u *upgraded) NetConn() net.Conn { return u.Conn }
func (u *upgraded) CloseWrite() error { return socket.CloseWrite(u.Conn) }

// joinUpgraded copies both ways between conn and the body of a 101 response.
// takeOver returns the buffer from which the request was read. It is called once
// the request's body has been sent on; the other direction does not wait for that.
func joinUpgraded(conn net.Conn, service io.ReadWriteCloser, takeOver func() (*bufio.Reader, error)) {
	splice.Join(splice.ReadLater(conn, func() (net.Conn, error) {
		if u, ok := service.(*upgraded); ok && u.upload != nil {
			if <-u.upload.stopped; u.upload.err != nil {
				return nil, u.upload.err
			}
		}
		buffered, err := takeOver()
		if err != nil {
			return nil, err
		}
		return splice.Unread(conn, buffered), nil
	}), service)
}

// switchProtocols passes on a 101 response. It writes to conn itself, since
// net/http gives up a connection only when nobody reads the request's body any more.
func switchProtocols(controller *http.ResponseController, conn net.Conn, resp *http.Response) {
	service, ok := resp.Body.(io.ReadWriteCloser)
	if !ok {
		return
	}
	head := bufio.NewWriterSize(conn, 512)
	writeStrings(head, "HTTP/1.1 101 Switching Protocols\r\n")
	message{header: resp.Header, length: -1}.writeHead(head)
	if head.Flush() != nil {
		socket.Abort(conn)
		return
	}
	joinUpgraded(conn, service, func() (*bufio.Reader, error) {
		_, buffered, err := controller.Hijack()
		if err != nil {
			return nil, err
		}
		_ = conn.SetDeadline(time.Time{})
		return buffered.Reader, nil
	})
}
