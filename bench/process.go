package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
)

// startLimit is how long a process has to become ready.
const startLimit = 20 * time.Second

// A process is a program that the benchmark started.
type process struct {
	cmd *exec.Cmd
	log string // the file with its output
}

// command prepares a program that sees none of the user's hvym settings.
func (l *lab) command(name string, args ...string) *exec.Cmd {
	if name == l.hvym && l.memory > 0 {
		name, args = "prlimit", append([]string{fmt.Sprint("--data=", l.memory<<20), name}, args...)
	}
	cmd := exec.CommandContext(l.ctx, name, args...)
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(entry string) bool {
		return strings.HasPrefix(entry, "HVYM_") || strings.HasPrefix(entry, "TUNNLER_")
	}), "HVYM_HOME="+l.dir)
	return cmd
}

func (l *lab) start(name string, args ...string) (*process, error) {
	log, err := os.CreateTemp(l.dir, "log-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }()
	p := &process{cmd: l.command(name, args...), log: log.Name()}
	p.cmd.Stdout, p.cmd.Stderr = log, log
	return p, p.cmd.Start()
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill()
	_ = p.cmd.Wait()
}

func (p *process) output() string {
	text, _ := os.ReadFile(p.log)
	return string(text)
}

// An event is a line that hvym prints under --json.
type event struct{ Event, URL, Address string }

// await returns the first event with this name.
func (p *process) await(name string) (e event, err error) {
	err = retry(startLimit, func() error {
		for line := range strings.Lines(p.output()) {
			if e = (event{}); json.Unmarshal([]byte(line), &e) == nil && e.Event == name {
				return nil
			}
		}
		return fmt.Errorf("no %s event in:\n%.2000s", name, p.output())
	})
	return e, err
}

// resident returns the bytes in memory of the process and its descendants.
func (p *process) resident() int { return residentTree(strconv.Itoa(p.cmd.Process.Pid)) }

func residentTree(pid string) int {
	kilobytes, _ := strconv.Atoi(strings.TrimSuffix(procField("/proc/"+pid+"/status", "VmRSS"), " kB"))
	total := kilobytes << 10
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		if procField("/proc/"+entry.Name()+"/status", "PPid") == pid && entry.Type().IsDir() {
			total += residentTree(entry.Name())
		}
	}
	return total
}

// procField returns a value from a file of "name: value" lines.
func procField(path, name string) string {
	text, _ := os.ReadFile(path)
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// retry repeats attempt until it succeeds, and returns its last error after limit.
func retry(limit time.Duration, attempt func() error) error {
	deadline := time.Now().Add(limit)
	for {
		err := attempt()
		if err == nil || time.Now().After(deadline) {
			return err
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// portsTried counts the ports that freePort has considered.
var portsTried atomic.Int64

// freePort stays below the range that the system hands out, so a port that was free stays free.
func freePort() (string, error) {
	const first, count = 10000, 10000
	for range count {
		port := strconv.Itoa(first + (os.Getpid()+int(portsTried.Add(1)))%count)
		if listener, err := net.Listen("tcp", loopback(port)); err == nil {
			return port, listener.Close()
		}
	}
	return "", errors.New("there is no free port")
}

func loopback(port string) string { return "127.0.0.1:" + port }

func hostOf(address string) string { return address[:strings.LastIndex(address, ":")] }

func portOf(address string) string { return address[strings.LastIndex(address, ":")+1:] }

func awaitListener(address string) error {
	return retry(startLimit, func() error {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			return err
		}
		return conn.Close()
	})
}
