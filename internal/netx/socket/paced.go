package socket

import (
	"math/bits"
	"net"
	"sync"
	"time"
)

const (
	// The kernel may hold what the socket sent in backlogTime, within these bounds.
	backlogTime = 10 * time.Millisecond
	minBacklog  = 64 << 10
	maxBacklog  = 4 << 20

	// ratePeriod is long enough that filling the peer's buffers does not pass for speed.
	ratePeriod = 50 * time.Millisecond
)

// Pace limits what the kernel holds for conn and has not sent, in step with the
// rate at which it does send. Unlimited, it takes megabytes: on a link they
// queue in front of every stream, and a stalled visitor looks like a fast one.
// Bytes in flight are not limited, so a long path stays full.
func Pace(conn net.Conn) net.Conn { return &paced{Conn: Direct(conn)} }

type paced struct {
	net.Conn

	mu      sync.Mutex
	backlog int // zero until it is first set
	written int
	since   time.Time
}

func (p *paced) Write(b []byte) (int, error) {
	p.mu.Lock()
	// Most connections end before they could fill any backlog.
	if p.written += len(b); p.written >= minBacklog {
		p.adjust(time.Now())
	}
	p.mu.Unlock()
	return p.Conn.Write(b)
}

func (p *paced) adjust(now time.Time) {
	elapsed := now.Sub(p.since)
	if elapsed < ratePeriod {
		return
	}
	wanted := uint(float64(p.written) * float64(backlogTime) / float64(elapsed))
	if backlog := min(max(1<<bits.Len(wanted), minBacklog), maxBacklog); backlog != p.backlog {
		p.backlog = backlog
		limitUnsent(p.Conn, backlog)
	}
	p.written, p.since = 0, now
}

func (p *paced) NetConn() net.Conn { return p.Conn }
func (p *paced) CloseWrite() error { return CloseWrite(p.Conn) }

// PaceAccepted returns a listener whose connections are paced.
func PaceAccepted(listener net.Listener) net.Listener { return pacedListener{listener} }

type pacedListener struct{ net.Listener }

func (l pacedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return Pace(conn), nil
}
