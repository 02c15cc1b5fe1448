//go:build !race

package e2e

import (
	"errors"
	"net/http"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/server/fleet"
	"heavymeta.art/hvym/internal/testing/netsim"
)

// delegate returns the file of a new delegation.
func (u user) delegate(t *testing.T, to, audience string, args ...string) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "delegation")
	u.run(t, append([]string{"auth", "delegate", "--to", to, "--aud", audience, "-o", file}, args...)...)
	return file
}

func wantEnding(t *testing.T, p *process, cause string) {
	t.Helper()
	p.wantExit(t, 1)
	wantText(t, p.stderr.String(), cause)
}

func TestDelegateServesUntilRevokedBannedOrExpired(t *testing.T) {
	t.Parallel()
	operator, owner, job, port := newUser(t), newUser(t), newUser(t), reservePorts(t, 1)
	ownerAddress, jobAddress, target := owner.newKey(t), job.newKey(t), serveHTTP(t, say("job"))
	// The delegate takes the owner's only link, which must not stop the owner from revoking it.
	settings := []string{"--allow", ownerAddress, "--admin", ownerAddress, "--max-links-per-key", "1"}
	r := operator.serve(t, port, settings...)
	up := func(u user, file string, args ...string) *process {
		return u.up(t, append([]string{"--relay", r.url, "--port", target, "--delegation", file}, args...)...)
	}

	file := owner.delegate(t, jobAddress, r.address)
	wantEnding(t, up(owner, file), "is for the key "+jobAddress)
	wantEnding(t, up(job, file, "--service", "api"), "does not allow the service api")
	wantEnding(t, up(job, owner.delegate(t, jobAddress, ownerAddress)), "for that address alone")
	up(job, file, "--name", "mynode").wantExit(t, 2)
	// The delegate's own delegation speaks for the delegate, which is not admitted.
	wantEnding(t, up(owner, job.delegate(t, ownerAddress, r.address)), jobAddress+" is not allowed")

	tunnel := up(job, file)
	site := tunnel.online(t, defaultService)
	wantText(t, site, strings.ToLower(ownerAddress))
	get(t, site).want(t, http.StatusOK, "job")
	owner.run(t, "auth", "revoke", file, "--relay", r.url)
	wantEnding(t, tunnel, "revoked by its owner")
	r.kill(t)
	r = operator.serve(t, port, settings...)
	wantEnding(t, up(job, file), "revoked by its owner")

	tunnel = up(job, owner.delegate(t, jobAddress, r.address))
	tunnel.online(t, defaultService)
	owner.run(t, "relay", "ban", jobAddress, "--relay", r.url)
	wantEnding(t, tunnel, "banned")
	owner.run(t, "relay", "unban", jobAddress, "--relay", r.url)
	wantEnding(t, up(job, owner.delegate(t, jobAddress, r.address, "--ttl", "2s")), "the delegation expired")
}

func TestRevokingADelegationEndsItsSuspendedLink(t *testing.T) {
	t.Parallel()
	owner, job := newUser(t), newUser(t)
	r := newUser(t).serve(t, 0, "--allow", owner.newKey(t), "--tcp-ports", strconv.Itoa(reservePorts(t, 1)), "--resume-window", "1h")
	file, network := owner.delegate(t, job.newKey(t), r.address), startNetwork(t, hostOf(t, r.url), netsim.Options{})
	up := job.up(t, "--relay", "http://"+network.Addr(), "--port", "tcp://"+serveTCP(t, echo), "--delegation", file)
	conn := dial(t, up.online(t, defaultService))
	network.Cut()
	conn.wantEcho(t, "a delegate can resume")

	check(t, network.Close())
	eventually(t, func() error {
		if log := r.output(); strings.LastIndex(log, "link suspended") <= strings.LastIndex(log, "link resumed") {
			return errors.New("the link is not suspended")
		}
		return nil
	})
	owner.run(t, "auth", "revoke", file, "--relay", r.url)
	wantBroken(t, conn)
}

func TestRevocationCrossesAFleet(t *testing.T) {
	t.Parallel()
	f, owner, job := startFleet(t), newUser(t), newUser(t)
	owner.newKey(t)
	jobAddress := job.newKey(t)
	audience := manageAs[fleet.Listing](t, f.operators[0], f.relays[0], "relay", "list").Fleet.String()
	tunnel := job.up(t, "--relay", f.relays[1].url, "--region", "r1", "--port", serveHTTP(t, say("job")),
		"--delegation", owner.delegate(t, jobAddress, audience))
	tunnel.online(t, defaultService)
	owner.run(t, "auth", "revoke", "--to", jobAddress, "--relay", f.relays[2].url)
	wantEnding(t, tunnel, "revoked by its owner")
}
