package e2e

import (
	"syscall"
	"testing"
)

func TestSIGHUPReloadsOnATerminalUntilThatCloses(t *testing.T) {
	t.Parallel()
	undoNohup()
	me, target := newUser(t), serveHTTP(t, say("hello"))
	protected := tunnelEntry("a", target, `basic-auth = "ann"`)
	me.saveInHome(t, "config.toml", protected)
	p := me.atTerminal(t, "tunnel", "up", "--inspect", "off")
	p.answer(t, "Password", "open-sesame\n")
	p.shown.await(t, "online")

	// The typed password is kept, and no other is asked for.
	me.saveInHome(t, "config.toml", protected+tunnelEntry("b", target))
	p.signal(t, syscall.SIGHUP)
	p.shown.await(t, "reloaded added b")
	me.saveInHome(t, "config.toml", protected+tunnelEntry("b", target, `basic-auth = "bob"`))
	p.signal(t, syscall.SIGHUP)
	p.shown.await(t, "was not applied")

	check(t, p.keyboard.Close())
	p.wantDeathByHangup(t)
	me.wantNoSockets(t)
}
