package main

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// Every linked package is initialised at every start, whichever command runs.
// GODEBUG=inittrace=1 shows what each costs.
func TestSlowPackagesStayOut(t *testing.T) {
	listed, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output()
	linked := strings.Fields(string(listed))
	if err != nil || !slices.Contains(linked, "github.com/spf13/cobra") {
		t.Fatalf("go list: %v\n%s", err, listed)
	}
	for _, slow := range []string{
		"expvar",
		"html/template",
		"github.com/VictoriaMetrics/metrics",
		"github.com/creachadair/jrpc2",
		"github.com/spf13/viper",
		"github.com/stellar/go-stellar-sdk/amount",
		"github.com/stellar/go-stellar-sdk/txnbuild",
		"go.yaml.in/yaml/v3",
	} {
		if slices.Contains(linked, slow) {
			t.Errorf("hvym imports %s, which slows down its start", slow)
		}
	}
}
