// Command bench measures hvym, beside whichever other tunnels are on PATH.
// Everything runs on this machine. docs/performance.md explains each figure.
//
//	go run ./bench            the tunnel workloads; those with packet loss need root
//	go run ./bench idle       many idle tunnels, and a relay's restart
//	go run ./bench budgets    a relay's memory with its flow-control budgets full
//	go run ./bench fleet      a fleet's extra hop, and a tunnel's cost in Redis
//	go run ./bench soak       20 minutes of checked traffic and faults
//	go run ./bench tokens     batch verification and start-up, and hvym beside hvym-stellar
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"

	"heavymeta.art/hvym/bench/lossy"
)

// A lab is what every suite works with.
type lab struct {
	ctx    context.Context // ends the processes that were started
	dir    string          // for scratch files
	hvym   string          // the binary under test
	memory int             // its cap in MiB, or zero
}

// A suite declares its flags, and returns what runs it.
type suite func(*flag.FlagSet) func(*lab) error

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	suites := map[string]suite{"tunnels": tunnelSuite, "idle": idleSuite, "budgets": budgetSuite, "fleet": fleetSuite, "soak": soakSuite, "tokens": tokenSuite}
	name := "tunnels"
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		name, args = args[0], args[1:]
	}
	if suites[name] == nil {
		return fmt.Errorf("there is no suite %q; see the comment in bench/main.go", name)
	}
	if runtime.GOOS != "linux" {
		return errors.New("it reads /proc, so it needs Linux")
	}
	flags := flag.NewFlagSet(name, flag.ExitOnError)
	binary := flags.String("hvym", "", "measure this binary, not one built from the checkout")
	memory := flags.Int("memory", 0, "cap the memory of each hvym process at this many MiB, with prlimit")
	measure := suites[name](flags)
	_ = flags.Parse(args) // exits on an error

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	dir, err := os.MkdirTemp("", "hvym-bench-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	l := &lab{ctx: ctx, dir: dir, hvym: *binary, memory: *memory}
	if l.hvym == "" {
		l.hvym = filepath.Join(dir, "hvym")
		build := exec.CommandContext(ctx, "go", "build", "-o", l.hvym, "heavymeta.art/hvym/cmd/hvym")
		build.Env, build.Stderr = append(os.Environ(), "CGO_ENABLED=0"), os.Stderr
		if err := build.Run(); err != nil {
			return fmt.Errorf("building hvym: %w", err)
		}
	}
	if !inOwnNamespace() {
		fmt.Printf("%s, %d cores, %s\n\n", procField("/proc/cpuinfo", "model name"), runtime.NumCPU(), runtime.Version())
	}
	return measure(l)
}

func inOwnNamespace() bool { return os.Getenv(lossy.NamespaceVariable) != "" }

func progress(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }
