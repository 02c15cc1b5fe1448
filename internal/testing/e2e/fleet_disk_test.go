//go:build linux && !race

package e2e

import (
	"net/http"
	"testing"

	"golang.org/x/sys/unix"

	"heavymeta.art/hvym/internal/server/admin"
)

func TestABanHoldsAtAMemberWhoseDiskIsFull(t *testing.T) {
	t.Parallel()
	f, dev, other := startFleet(t), newUser(t), newUser(t)
	address, full := dev.newKey(t), f.relays[1]
	client, label := f.up(t, dev, 1, say("hello"))
	f.up(t, other, 1, say("other"))
	full.setRoom(t, 0)

	if ended := manageAs[admin.Ended](t, f.operators[0], f.relays[0], "relay", "ban", address); ended.Links != 1 || len(ended.Unconfirmed) > 0 {
		t.Errorf("the ban gave %+v", ended)
	}
	get(t, f.site(label, 1)).wantStatus(t, http.StatusServiceUnavailable)
	client.wantExit(t, 1)
	dev.fails(t, []string{"name", "list", "--relay", full.url}, "banned")
	other.run(t, "name", "claim", "during", "--relay", full.url)
	get(t, f.site("during", 1)).want(t, http.StatusOK, "other")
	awaitProblems(t, full.url, "disk")
	wantText(t, f.operators[1].run(t, "relay", "status", "--key", "relay", "--relay", full.url), "file too large")

	full.setRoom(t, unix.RLIM_INFINITY)
	awaitProblems(t, full.url)
	f.redis.Stop()
	full.kill(t)
	f.start(t, 1)
	dev.fails(t, []string{"name", "list", "--relay", full.url}, "banned")
}
