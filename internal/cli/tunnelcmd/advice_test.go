package tunnelcmd

import (
	"errors"
	"strings"
	"testing"

	"heavymeta.art/hvym/internal/agent/target"
)

func TestTLSWarningsNameTheFlagThatHelps(t *testing.T) {
	for fault, want := range map[target.Fault]bool{target.Untrusted: true, target.TLSFailed: true, target.Refused: false} {
		got := adviseOnTarget(&target.FaultError{Fault: fault, Err: errors.New("cause")}).Error()
		if strings.Contains(got, "--insecure-target") != want {
			t.Errorf("the warning is %q", got)
		}
	}
}
