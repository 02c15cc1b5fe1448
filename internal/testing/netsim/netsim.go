// Package netsim is a loopback TCP forwarder that behaves like a distant, slow
// or broken network, for tests and benchmarks. Start at [Listen].
//
// It shows the effect of windows and queues. It loses no packets, so it says
// nothing about congestion control.
package netsim

import (
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	defaultQueue = 64 << 10
	dialTimeout  = 5 * time.Second

	// socketBuffer keeps the kernel from hiding megabytes of queue in front of
	// a rate limit. Less than one loopback segment would stall the sender.
	socketBuffer = 64 << 10
)

// Options describes the path. The zero value forwards at full speed.
type Options struct {
	// Delay is added in each direction, so a round trip takes twice as long.
	Delay time.Duration
	// Rate is the bytes a second in each direction, shared by all connections.
	// Zero means no limit.
	Rate int64
	// Queue is how many bytes may wait for their turn at Rate before senders
	// are held back. All connections share it too. Zero means 64 KiB.
	Queue int
}

// Forwarder carries connections to one target. It is safe for concurrent use.
type Forwarder struct {
	listener net.Listener
	target   string
	up, down *path // to the target, and from it
	accepted atomic.Int64
	running  sync.WaitGroup

	mu           sync.Mutex
	flows        map[*flow]struct{}
	silenceAfter int64
	closed       bool
}

// Listen starts a forwarder to target (host:port) on a free loopback port.
func Listen(target string, opts Options) (*Forwarder, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, fmt.Errorf("netsim: %w", err)
	}
	if opts.Queue <= 0 {
		opts.Queue = defaultQueue
	}
	f := &Forwarder{
		listener:     listener,
		target:       target,
		up:           &path{Options: opts},
		down:         &path{Options: opts},
		flows:        make(map[*flow]struct{}),
		silenceAfter: Never,
	}
	f.running.Go(f.accept)
	return f, nil
}

// Addr is the host:port to dial in place of the target.
func (f *Forwarder) Addr() string { return f.listener.Addr().String() }

// Accepted counts the connections made so far.
func (f *Forwarder) Accepted() int { return int(f.accepted.Load()) }

// Open counts the connections that have not ended.
func (f *Forwarder) Open() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.flows)
}

// Carried counts the bytes delivered to the target and from it.
func (f *Forwarder) Carried() (up, down int64) {
	return f.up.carried.Load(), f.down.carried.Load()
}

// Freeze makes the open connections deliver nothing, not even their end, like
// a NAT that has forgotten them. Later connections work.
func (f *Forwarder) Freeze() { f.each((*flow).freeze) }

// Thaw lets frozen and silenced connections go on where they stopped.
func (f *Forwarder) Thaw() { f.each((*flow).thaw) }

// Cut resets the open connections at both ends. Later connections work.
func (f *Forwarder) Cut() { f.each((*flow).reset) }

// Never is the argument of SilenceAfter that turns it off.
const Never = -1

// SilenceAfter makes each later connection freeze once it has delivered n
// bytes from the target.
func (f *Forwarder) SilenceAfter(n int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.silenceAfter = n
}

// Blackhole freezes the open connections and all later ones, until
// SilenceAfter(Never).
func (f *Forwarder) Blackhole() {
	f.SilenceAfter(0)
	f.Freeze()
}

// Close stops listening, resets every connection and waits for them to end.
func (f *Forwarder) Close() error {
	f.mu.Lock()
	f.closed = true
	f.mu.Unlock()
	err := f.listener.Close()
	f.Cut()
	f.running.Wait()
	return err
}

func (f *Forwarder) each(do func(*flow)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for fl := range f.flows {
		do(fl)
	}
}

func (f *Forwarder) accept() {
	for {
		conn, err := f.listener.Accept()
		if err != nil {
			return
		}
		f.running.Go(func() { f.forward(conn.(*net.TCPConn)) })
	}
}

func (f *Forwarder) forward(near *net.TCPConn) {
	defer func() { _ = near.Close() }()
	conn, err := net.DialTimeout("tcp", f.target, dialTimeout)
	if err != nil {
		f.accepted.Add(1)
		_ = near.SetLinger(0)
		return
	}
	far := conn.(*net.TCPConn)
	defer func() { _ = far.Close() }()
	if f.up.Rate > 0 {
		_ = near.SetReadBuffer(socketBuffer)
		_ = far.SetReadBuffer(socketBuffer)
	}

	fl := &flow{near: near, far: far, ended: make(chan struct{})}
	budget, ok := f.add(fl)
	if !ok {
		return
	}
	defer f.remove(fl)
	var both sync.WaitGroup
	both.Go(func() { fl.carry(far, near, f.up, Never) })
	both.Go(func() { fl.carry(near, far, f.down, budget) })
	both.Wait()
}

// add registers fl. It returns how many bytes fl may deliver from the target before it freezes, or Never. It
// reports false once the forwarder is closed.
func (f *Forwarder) add(fl *flow) (budget int64, ok bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		return 0, false
	}
	if f.silenceAfter == 0 {
		fl.freeze()
	}
	f.flows[fl] = struct{}{}
	f.accepted.Add(1)
	if f.silenceAfter <= 0 {
		return Never, true
	}
	return f.silenceAfter, true
}

func (f *Forwarder) remove(fl *flow) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.flows, fl)
}
