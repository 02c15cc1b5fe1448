package resume

import "time"

// watchInterval is how often a connection with unacknowledged data is checked. Checks are counted, and
// the clock is not read, so that a connection does not count as silent because our own process was suspended.
const watchInterval = 500 * time.Millisecond

// A watchdog reports a connection that delivers nothing while the peer owes an acknowledgement.
// Any byte counts, since on a saturated connection an acknowledgement waits behind data.
type watchdog struct {
	timer  *time.Timer
	armed  bool
	heard  bool // since the last check
	silent time.Duration
}

// armWatchdog starts the checks if data is unacknowledged. It needs c.mu.
func (c *Conn) armWatchdog() {
	w := &c.watchdog
	if w.armed || c.consumed == c.kept.end {
		return
	}
	w.armed = true
	if w.timer == nil {
		w.timer = time.AfterFunc(watchInterval, c.checkSilence)
	} else {
		w.timer.Reset(watchInterval)
	}
}

func (c *Conn) checkSilence() {
	patience := c.config.Patience()
	c.mu.Lock()
	w, conn := &c.watchdog, c.current
	if w.silent += watchInterval; w.heard || conn == nil || c.consumed == c.kept.end {
		w.silent = 0
	}
	silent := patience > 0 && w.silent >= patience && c.lost == nil
	if silent {
		c.lost = ErrSilent
	}
	if w.heard, w.armed = false, false; c.lost == nil {
		c.armWatchdog()
	}
	c.mu.Unlock()
	if silent {
		c.config.OnChange()
	}
}

// endSilence takes back ErrSilent, since the connection has delivered after all. It needs c.mu.
func (c *Conn) endSilence() {
	c.lost, c.watchdog.silent = nil, 0
	c.armWatchdog()
	go c.config.OnChange()
}
