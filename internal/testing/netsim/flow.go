package netsim

import (
	"errors"
	"io"
	"net"
	"sync"
	"time"
)

const (
	maxRead = 256 << 10

	// A connection holds at most maxPackets reads in each direction, in blocks
	// of maxRead. Without a rate limit, maxBlocks over the delay bounds its
	// speed: 64 MiB allow 1.3 GB/s at 50 ms.
	maxPackets = 1 << 14
	maxBlocks  = 256
	// Without a delay nothing is in flight, and more would only be a queue.
	undelayedBlocks = 2
)

// packet is the data of one read, waiting to be delivered.
type packet struct {
	data    []byte
	arrival time.Time
	spent   []byte // the block to reuse once this packet is delivered, if any
	err     error  // how the sender ended, on the last packet
}

// flow is one forwarded connection.
type flow struct {
	near, far *net.TCPConn
	endOnce   sync.Once
	ended     chan struct{}

	mu     sync.Mutex
	thawed chan struct{} // nil unless frozen
}

// carry forwards one direction until it ends. After budget bytes, unless that is Never, it freezes the flow.
func (fl *flow) carry(dst, src *net.TCPConn, p *path, budget int64) {
	packets := make(chan packet, packetLimit(p))
	blocks := newBlocks(p)
	var reader sync.WaitGroup
	defer reader.Wait()
	reader.Go(func() { fl.readPackets(src, p, packets, blocks) })

	write := func(data []byte) bool {
		if !fl.awaitThaw() {
			return false
		}
		p.carried.Add(int64(len(data)))
		_, err := dst.Write(data)
		return err == nil
	}
	for pk := range packets {
		ok := fl.sleepUntil(pk.arrival)
		if ok && budget > 0 {
			n := min(budget, int64(len(pk.data)))
			ok = write(pk.data[:n])
			pk.data = pk.data[n:]
			if budget -= n; budget == 0 {
				fl.freeze()
			}
		}
		ok = ok && write(pk.data)
		switch {
		case ok && errors.Is(pk.err, io.EOF):
			_ = dst.CloseWrite()
		case !ok || pk.err != nil:
			fl.awaitThaw()
			fl.reset()
			return
		case pk.spent != nil:
			blocks <- pk.spent
		}
	}
}

// readPackets reads from src as fast as the path has room. Reads share blocks, so
// that many small ones hold little memory.
func (fl *flow) readPackets(src *net.TCPConn, p *path, packets chan<- packet, blocks chan []byte) {
	defer close(packets)
	size := p.readSize()
	var block, rest []byte
	for fl.awaitThaw() {
		if block == nil {
			select {
			case block = <-blocks:
			case <-fl.ended:
				return
			}
			if block == nil {
				block = make([]byte, maxRead)
			}
			rest = block
		}
		n, err := src.Read(rest[:min(size, len(rest))])
		arrival, room := p.schedule(n)
		pk := packet{data: rest[:n], arrival: arrival, err: err}
		if rest = rest[n:]; len(rest) == 0 {
			pk.spent, block = block, nil
		}
		select {
		case packets <- pk:
		case <-fl.ended:
			return
		}
		if err != nil || !fl.sleepUntil(room) {
			return
		}
	}
}

func packetLimit(p *path) int {
	if p.Delay <= 0 && p.Rate <= 0 {
		return 16
	}
	return maxPackets
}

// newBlocks returns a direction's allowance of blocks. A nil one is allocated
// when it is first needed.
func newBlocks(p *path) chan []byte {
	count := maxBlocks
	if p.Rate > 0 {
		inFlight := float64(p.Rate)*p.Delay.Seconds() + float64(p.Queue)
		count = min(count, undelayedBlocks+int(inFlight/maxRead))
	} else if p.Delay <= 0 {
		count = undelayedBlocks
	}
	blocks := make(chan []byte, count)
	for range count {
		blocks <- nil
	}
	return blocks
}

// sleepUntil waits until when. It reports false if the flow ended first.
func (fl *flow) sleepUntil(when time.Time) bool {
	wait := time.Until(when)
	if wait <= 0 {
		return true
	}
	timer := time.NewTimer(wait)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-fl.ended:
		return false
	}
}

// awaitThaw waits while the flow is frozen. It reports false if the flow ended first.
func (fl *flow) awaitThaw() bool {
	fl.mu.Lock()
	thawed := fl.thawed
	fl.mu.Unlock()
	if thawed == nil {
		return true
	}
	select {
	case <-thawed:
		return true
	case <-fl.ended:
		return false
	}
}

func (fl *flow) freeze() {
	fl.mu.Lock()
	defer fl.mu.Unlock()
	if fl.thawed == nil {
		fl.thawed = make(chan struct{})
	}
}

func (fl *flow) thaw() {
	fl.mu.Lock()
	defer fl.mu.Unlock()
	if fl.thawed != nil {
		close(fl.thawed)
		fl.thawed = nil
	}
}

func (fl *flow) reset() {
	fl.endOnce.Do(func() {
		close(fl.ended)
		for _, conn := range []*net.TCPConn{fl.near, fl.far} {
			_ = conn.SetLinger(0)
			_ = conn.Close()
		}
	})
}
