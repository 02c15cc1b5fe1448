package metrics

import (
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestProcessFiguresAgreeWithTheKernelsOtherAccounts(t *testing.T) {
	var before, after syscall.Rusage
	var limit syscall.Rlimit
	seconds := func(u syscall.Rusage) float64 { return time.Duration(u.Utime.Nano() + u.Stime.Nano()).Seconds() }
	for seconds(before) < 0.05 { // so that a zero is wrong
		_ = syscall.Getrusage(syscall.RUSAGE_SELF, &before)
	}
	var out strings.Builder
	writeProcess(&out)
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &after)
	_ = syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit)

	got := map[string]float64{}
	for line := range strings.Lines(out.String()) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), " ")
		got[name] = number(value)
	}
	for name, want := range map[string][2]float64{
		"process_cpu_seconds_total":     {seconds(before) - 0.03, seconds(after)},
		"process_resident_memory_bytes": {1 << 20, 2 * float64(after.Maxrss<<10)},
		"process_max_fds":               {float64(limit.Cur), float64(limit.Cur)},
		"process_open_fds":              {3, 100},
	} {
		if got[name] < want[0] || got[name] > want[1] {
			t.Errorf("%s is %v, want %v to %v", name, got[name], want[0], want[1])
		}
	}
}
