//go:build unix && !race

package e2e

import (
	"strings"
	"testing"
)

func TestASignInHoldsThroughAFleet(t *testing.T) {
	t.Parallel()
	f := startFleet(t)
	up := newUser(t).up(t, "--relay", f.relays[0].url, "--region", "r0", "--port", serveTCP(t, signInConnections))
	label, _, _ := strings.Cut(hostOf(t, up.online(t, defaultService)), ".")
	wantSignInsApart(t, func() wire { return dialFrom(t, "127.0.0.2", f.site(label, 1)) }, "NTLM")
}

func TestALargeBodyArrivesAfterItsAnswerThroughAFleetAndTheInspector(t *testing.T) {
	t.Parallel()
	f, bodies := startFleet(t), make(chan string, 1)
	up := newUser(t).up(t, "--relay", f.relays[0].url, "--region", "r0", "--inspect", "0",
		"--port", serveTCP(t, answerFirst(earlyAnswers["empty"], bodies)))
	label, _, _ := strings.Cut(hostOf(t, up.online(t, defaultService)), ".")
	for i := range 2 {
		wantBodyAfterAnswer(t, f.site(label, i), 4, bodies)
		wantBodyAfterAnswer(t, f.site(label, i), 20_000_000, bodies)
	}
}
