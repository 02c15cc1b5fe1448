package metrics

import (
	"io"
	"os"
	"runtime"
	"strconv"
	"strings"
)

// These figures have the names that Prometheus's own Go client gives them.

func writeRuntime(w io.Writer) {
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	write(w, "go_goroutines", gauge, float64(runtime.NumGoroutine()))
	write(w, "go_memstats_heap_alloc_bytes", gauge, float64(memory.HeapAlloc))
	write(w, "go_memstats_alloc_bytes_total", counter, float64(memory.TotalAlloc))
	write(w, "go_memstats_sys_bytes", gauge, float64(memory.Sys))
}

// writeProcess writes nothing on a system without Linux's /proc.
func writeProcess(w io.Writer) {
	const (
		ticksPerSecond = 100
		// Fields of stat, counted from the state, which follows the program's name.
		userTicks, systemTicks, residentPages = 11, 12, 21
	)
	if stat := fieldsAfter("/proc/self/stat", ")"); len(stat) > residentPages {
		write(w, "process_cpu_seconds_total", counter, (number(stat[userTicks])+number(stat[systemTicks]))/ticksPerSecond)
		write(w, "process_resident_memory_bytes", gauge, number(stat[residentPages])*float64(os.Getpagesize()))
	}
	if limits := fieldsAfter("/proc/self/limits", "Max open files"); len(limits) > 0 {
		write(w, "process_max_fds", gauge, number(limits[0]))
	}
	if open, err := os.ReadDir("/proc/self/fd"); err == nil {
		write(w, "process_open_fds", gauge, float64(len(open)))
	}
}

// fieldsAfter returns the words that follow the last mark in a file.
func fieldsAfter(path, mark string) []string {
	content, _ := os.ReadFile(path)
	text := string(content)
	at := strings.LastIndex(text, mark)
	if at < 0 {
		return nil
	}
	return strings.Fields(text[at+len(mark):])
}

func number(field string) float64 {
	n, _ := strconv.ParseFloat(field, 64)
	return n
}
