//go:build !unix

package cores

import "time"

func cpuTime() (time.Duration, bool) { return 0, false }
