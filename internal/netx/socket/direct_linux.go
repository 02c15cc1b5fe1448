//go:build linux && !386

package socket

import (
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"
)

// Only the monitor can preempt a goroutine, so one call in each monitorPeriod is
// made in the usual way. Between them, long work after a read delays other
// goroutines until the process's next timer.
const monitorPeriod = 10 * time.Millisecond

var (
	epoch         = time.Now()
	nextUsualCall atomic.Int64 // since epoch; there is one monitor in a process
)

// Direct returns conn with reads and writes that do not tell Go's scheduler of
// their system calls, which never block. Telling it wakes its monitor thread and
// hands the core to another thread, and that costs more than a small request.
// Without EnableDirect it returns conn as it is.
func Direct(conn net.Conn) net.Conn {
	tcp, ok := conn.(*net.TCPConn)
	if !ok || !directEnabled.Load() {
		return conn
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return conn
	}
	d := &direct{Conn: conn, raw: raw}
	d.reading.attempt, d.writing.attempt = d.reading.receive, d.writing.send
	return d
}

type direct struct {
	net.Conn
	raw              syscall.RawConn
	reading, writing transfer
}

// A transfer is the state of one Read or Write, kept here so that they allocate nothing.
type transfer struct {
	attempt func(fd uintptr) (finished bool)

	mu     sync.Mutex
	buffer []byte
	done   int
	errno  syscall.Errno
}

func (d *direct) Read(p []byte) (int, error) {
	n, err := d.run(&d.reading, "read", d.raw.Read, p)
	if n == 0 && err == nil && len(p) > 0 {
		err = io.EOF
	}
	return n, err
}

func (d *direct) Write(p []byte) (int, error) { return d.run(&d.writing, "write", d.raw.Write, p) }
func (d *direct) NetConn() net.Conn           { return d.Conn }
func (d *direct) CloseWrite() error           { return CloseWrite(d.Conn) }

// run repeats t's attempt whenever the socket is ready. Its errors are those of a net.TCPConn.
func (d *direct) run(t *transfer, op string, await func(func(uintptr) bool) error, p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.buffer, t.done, t.errno = p, 0, 0
	err := await(t.attempt)
	t.buffer = nil
	if failed, ok := err.(*net.OpError); ok { //nolint:errorlint // RawConn returns it unwrapped
		failed.Op = op
	} else if t.errno != 0 {
		err = &net.OpError{Op: op, Net: "tcp", Source: d.LocalAddr(), Addr: d.RemoteAddr(), Err: os.NewSyscallError(op, t.errno)}
	}
	return t.done, err
}

func (t *transfer) receive(fd uintptr) bool { return t.call(syscall.SYS_RECVFROM, fd, 0) }

func (t *transfer) send(fd uintptr) bool {
	for t.done < len(t.buffer) && t.errno == 0 {
		if !t.call(syscall.SYS_SENDTO, fd, syscall.MSG_NOSIGNAL) {
			return false
		}
	}
	return true
}

// call moves what it can of the rest of the buffer, and reports false if the socket is not ready.
func (t *transfer) call(trap, fd, flags uintptr) bool {
	for rest := t.buffer[t.done:]; ; {
		n, errno := enter(trap, fd, rest, flags)
		switch errno {
		case syscall.EINTR:
			continue
		case syscall.EAGAIN:
			return false
		case 0:
			t.done += int(n)
		}
		t.errno = errno
		return true
	}
}

//nolint:gosec // the kernel is given a slice and its length
func enter(trap, fd uintptr, p []byte, flags uintptr) (n uintptr, errno syscall.Errno) {
	if now := time.Since(epoch); !directEnabled.Load() || int64(now) >= nextUsualCall.Load() {
		nextUsualCall.Store(int64(now + monitorPeriod))
		n, _, errno = syscall.Syscall6(trap, fd, uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), flags, 0, 0)
	} else {
		n, _, errno = syscall.RawSyscall6(trap, fd, uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), flags, 0, 0)
	}
	return n, errno
}

func wouldBlock(fd uintptr) bool {
	var probe [1]byte
	peek := transfer{buffer: probe[:]}
	return !peek.call(syscall.SYS_RECVFROM, fd, syscall.MSG_PEEK)
}
