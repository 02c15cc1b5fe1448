// Package cores runs a process on as few cores as its load needs.
//
// A request passes through several goroutines. While a core is idle, Go wakes a
// thread at each hand-off, and that costs more than the request's own work.
package cores

import (
	"context"
	"math"
	"os"
	"runtime"
	"time"
)

const (
	interval = 100 * time.Millisecond

	// The process takes all cores at once when its own are busier than growAbove, so a
	// large relay is never short of them for more than an interval. They halve after
	// calmIntervals in which half of them would have been less busy than shrinkBelow.
	growAbove     = 0.85
	shrinkBelow   = 0.7
	calmIntervals = 20
)

// Fit adjusts GOMAXPROCS until ctx ends. It does nothing if the user set that
// variable, or if the system does not report the time that a process used.
func Fit(ctx context.Context) {
	used, known := cpuTime()
	g := governor{most: runtime.GOMAXPROCS(0), cores: 1}
	if !known || os.Getenv("GOMAXPROCS") != "" || g.most == 1 {
		return
	}
	runtime.GOMAXPROCS(g.cores)
	defer runtime.SetDefaultGOMAXPROCS()
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for last := time.Now(); ; {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		now := time.Now()
		total, _ := cpuTime()
		runtime.GOMAXPROCS(g.next(float64(total-used) / float64(now.Sub(last)))) // free unless it changes
		last, used = now, total
	}
}

type governor struct{ most, cores, calm int }

// next returns the cores to use after an interval that kept load cores busy.
func (g *governor) next(load float64) int {
	half := int(math.Ceil(float64(g.cores) / 2))
	if g.calm++; load >= shrinkBelow*float64(half) {
		g.calm = 0
	}
	switch {
	case load > growAbove*float64(g.cores):
		g.cores = g.most
	case g.calm == calmIntervals:
		g.cores, g.calm = half, 0
	}
	return g.cores
}
