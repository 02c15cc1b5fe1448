package released

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"io"
	"io/fs"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"heavymeta.art/hvym/internal/cli"
	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/identity/keystore"
	"heavymeta.art/hvym/internal/server/admin"
	"heavymeta.art/hvym/internal/server/usage"
)

const kept = "../../../testdata/released/v1"

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readJSON(t *testing.T, name string, into any) {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(kept, name))
	check(t, err)
	check(t, json.Unmarshal(data, into))
}

// A world is a copy of the kept files, and what was true when they were made.
type world struct {
	dir                          string
	Made                         time.Time
	Owner, Banned, Relay, Invite string
	Usage                        usage.Totals
}

func unpack(t *testing.T) world {
	w := world{dir: t.TempDir()}
	readJSON(t, "facts.json", &w)
	files := os.DirFS(kept)
	check(t, fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		check(t, err)
		path, packed := strings.CutSuffix(filepath.Join(w.dir, name), ".gz")
		if entry.IsDir() {
			return os.MkdirAll(path, 0o700)
		}
		data, err := fs.ReadFile(files, name)
		check(t, err)
		if packed {
			reader, err := gzip.NewReader(bytes.NewReader(data))
			check(t, err)
			data, err = io.ReadAll(reader)
			check(t, err)
		}
		return os.WriteFile(path, data, 0o600)
	}))
	return w
}

// onThatDay runs test with the clock at the time when the files were made, so that no record has expired.
func onThatDay(t *testing.T, test func(*testing.T, world)) {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt) // the signal loop must start outside the bubble
	signal.Stop(signals)
	inBubble(t, func(t *testing.T) {
		w := unpack(t)
		time.Sleep(time.Until(w.Made))
		t.Cleanup(func() { time.Sleep(time.Hour) }) // lets the last timers fire
		test(t, w)
	})
}

func (w world) command(ctx context.Context, home, line string, stdout, stderr io.Writer) int {
	env := map[string]string{"HVYM_HOME": filepath.Join(w.dir, home)}
	args := strings.Fields(line)
	for i := range args {
		args[i] = strings.ReplaceAll(args[i], "$DIR", w.dir)
	}
	return cli.Run(ctx, command.Process{
		Args: args, Stdin: strings.NewReader(""), Stdout: stdout, Stderr: stderr, Getenv: func(name string) string { return env[name] },
	})
}

// want runs a command, expects each part in its output, and returns its stdout.
func (w world) want(t *testing.T, home, line string, exit int, parts ...string) []byte {
	t.Helper()
	var stdout, stderr bytes.Buffer
	got := w.command(t.Context(), home, line, &stdout, &stderr)
	output := stdout.String() + stderr.String()
	if got != exit {
		t.Errorf("%s: exit %d: %s", line, got, output)
	}
	for _, part := range parts {
		if !strings.Contains(output, part) {
			t.Errorf("%s: no %q in %s", line, part, output)
		}
	}
	return stdout.Bytes()
}

// start runs a command until the test ends, and returns the URLs of its first n events that have one.
func (w world) start(t *testing.T, home, line string, n int) (urls []string) {
	t.Helper()
	ctx, stop := context.WithCancel(context.Background())
	events, stdout := io.Pipe()
	done := make(chan struct{})
	go func() {
		defer close(done)
		w.command(ctx, home, line+" --json", stdout, t.Output())
		_ = stdout.Close()
	}()
	t.Cleanup(func() { stop(); <-done })
	defer func() { go func() { _, _ = io.Copy(io.Discard, events) }() }()
	for decoder := json.NewDecoder(events); len(urls) < n; {
		var event struct{ URL string }
		if check(t, decoder.Decode(&event)); event.URL != "" {
			urls = append(urls, event.URL)
		}
	}
	return urls
}

func TestHomeFolder(t *testing.T) {
	onThatDay(t, func(t *testing.T, w world) {
		const pinned = "ws://127.0.0.1:9391"
		w.want(t, "home", "key address", 0, w.Owner)
		w.want(t, "home", "config list", 0, pinned, "Tunnel pintheon", "../site", "Tunnel db", "tcp://localhost:9392", "192.0.2.0/24")
		w.want(t, "home", "auth assert mynode@localhost --aud https://app.test --nonce n", 0, "assertion_jwt", "session_binding_jwt")
		if address, _, err := keystore.New(filepath.Join(w.dir, "home")).Pin(pinned); err != nil || address.String() != w.Relay {
			t.Errorf("the pin is %s (%v)", address, err)
		}
		w.want(t, "home", "relay forget "+pinned, 0)
	})
}

func TestRelayStore(t *testing.T) {
	onThatDay(t, func(t *testing.T, w world) {
		site := w.start(t, "relay", "serve --listen 127.0.0.1:0 --invite-only --tcp-ports 9400-9499", 1)[0]
		relay := " --relay ws://127.0.0.1" + site[strings.LastIndex(site, ":"):]
		operator := relay + " --key relay"
		w.want(t, "relay", "relay status"+operator, 0, w.Relay, w.Banned+" spam")
		w.want(t, "relay", "relay members"+operator, 0, w.Owner)
		w.want(t, "relay", "invite list"+operator, 0, w.Owner) // the one that was used
		w.want(t, "home", "name resolve mynode"+relay, 0, w.Owner)
		w.want(t, "home", "domain list"+relay, 0, "www.site.test", "verified")
		w.want(t, "delegate", "tunnel up --dir $DIR/site --delegation $DIR/delegate/delegation"+relay, 1, "revoked by its owner")
		w.want(t, "delegate", "invite redeem "+w.Invite+relay, 0)

		// Without the stored lease, this route would get another port of the range.
		if urls := strings.Join(w.start(t, "home", "tunnel up"+relay, 2), " "); !strings.Contains(urls+" ", ":9417 ") {
			t.Errorf("the TCP route lost its port: %s", urls)
		}
		var list admin.Tunnels
		check(t, json.Unmarshal(w.want(t, "relay", "relay tunnels --json"+operator, 0), &list))
		if len(list.Tunnels) != 2 || list.Tunnels[0].Usage != w.Usage {
			t.Errorf("got %+v, want the usage %+v", list, w.Usage)
		}
	})
}

// inBubble is synctest.Test. yamux pools its timers, and one from a bubble is
// fatal outside it; two collections empty that pool.
func inBubble(t *testing.T, test func(*testing.T)) {
	emptyPools := func() {
		runtime.GC()
		runtime.GC()
	}
	emptyPools()
	defer emptyPools()
	synctest.Test(t, test)
}
