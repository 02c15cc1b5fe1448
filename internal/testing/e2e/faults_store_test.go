//go:build linux && !race

package e2e

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/identity"
	"heavymeta.art/hvym/internal/store/redisstore/redistest"
)

// banSomeone starts a relay, bans a key, and kills the relay.
func (u user) banSomeone(t *testing.T, args ...string) (banned string) {
	t.Helper()
	r, banned := u.serve(t, 0, args...), identity.GenerateKey().Address().String()
	manageAs[any](t, u, r, "relay", "ban", banned, "--reason", "phishing")
	r.kill(t)
	return banned
}

// logOfAStart returns what a relay has logged once it is ready.
func (u user) logOfAStart(t *testing.T, args ...string) string {
	t.Helper()
	r := u.serve(t, 0, args...)
	r.kill(t)
	return r.stderr.String()
}

func TestFaultAStoreThatLostABanIsRefused(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	banned, path, page := u.banSomeone(t), filepath.Join(u.home, "relay.db"), os.Getpagesize()
	whole, serve := u.contents(t)[path], []string{"serve", "--listen", loopback(0)}
	newest := 64 // where a meta page has its transaction's number
	if binary.NativeEndian.Uint64([]byte(whole[page+newest:])) > binary.NativeEndian.Uint64([]byte(whole[newest:])) {
		newest += page
	}
	for damaged, cause := range map[string]string{
		"":                                 "it is empty",
		strings.Repeat("\x00", len(whole)): "damaged",
		whole[:3*page]:                     "cut short",
		strings.ReplaceAll(whole, banned, "H"+banned[1:]): "checksum",
		whole[:newest] + "x" + whole[newest+1:]:           "delete " + path + ".last",
	} {
		u.save(t, "relay.db", damaged)
		u.wantFault(t, u.command(t, serve...), cause)
	}
	u.save(t, "relay.db", whole)
	if log := u.logOfAStart(t); strings.Contains(log, "relay.db") {
		t.Errorf("a whole store was reported: %s", log)
	}
}

func TestFaultAMissingOrOlderStoreIsReported(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	path := filepath.Join(u.home, "relay.db")
	if log := u.logOfAStart(t); strings.Contains(log, "relay.db") {
		t.Errorf("a first start was reported: %s", log)
	}
	backup := u.contents(t)[path]
	u.banSomeone(t)
	u.save(t, "relay.db", backup)
	wantText(t, u.logOfAStart(t, "--log-level", "error"), "older copy", path, "restore")
	check(t, os.Remove(path))
	wantText(t, u.logOfAStart(t, "--log-level", "error"), "missing", path, "restore")
	wantText(t, u.logOfAStart(t, "--store", filepath.Join(t.TempDir(), "unmounted", "relay.db")), "WARN", "found no store")
}

func TestFaultAStoreIsEmptiedUnderARunningRelay(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	r := u.serve(t, 0)
	check(t, os.Truncate(filepath.Join(u.home, "relay.db"), 0))
	r.awaitOutput(t, "changed while it was open")
	u.fails(t, []string{"relay", "ban", identity.GenerateKey().Address().String(), "--key", "relay", "--relay", r.url}, "unavailable")
	r.signal(t, os.Interrupt)
	r.wantExit(t, 0)
}

func TestFaultAnEmptiedFleetCopyIsRefusedAndCopiedAgain(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	inFleet := []string{"--store", redistest.Start(t).URL(), "--advertise", "ws://" + loopback(reservePorts(t, 1))}
	banned := u.banSomeone(t, inFleet...)
	path := u.save(t, "fleet.db", "")
	u.wantFault(t, u.command(t, append([]string{"serve", "--listen", loopback(0)}, inFleet...)...), "copies the state from Redis")
	check(t, os.Remove(path))
	r := u.serve(t, 0, inFleet...)
	r.awaitOutput(t, "missing")
	wantText(t, u.run(t, "relay", "status", "--key", "relay", "--relay", r.url), banned)
}
