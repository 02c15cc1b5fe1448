package vectors

import (
	"os"
	"slices"
	"strings"
	"testing"
)

func tunnelVectors(t *testing.T) string {
	t.Helper()
	file, err := os.ReadFile("../../../testdata/vectors/tunnel.json")
	if err != nil {
		t.Fatal(err)
	}
	return string(file)
}

func TestTunnelVectors(t *testing.T) {
	results, err := Run([]byte(tunnelVectors(t)))
	if err != nil {
		t.Fatal(err)
	}
	for _, result := range results {
		if result.Err != nil {
			t.Errorf("%s %q: %v", result.Section, result.Name, result.Err)
		}
	}
}

func TestWholeNumbersMayHaveAPoint(t *testing.T) {
	file := strings.NewReplacer(`1790000000,`, `1790000000.0,`, `3600,`, `3600.0,`).Replace(tunnelVectors(t))
	results, err := Run([]byte(file))
	if err != nil || slices.ContainsFunc(results, func(r Result) bool { return r.Err != nil }) {
		t.Errorf("got %v, %v", results, err)
	}
}

func TestEveryExpectationCanFail(t *testing.T) {
	for _, edit := range [][2]string{
		{`"address": "G`, `"address": "A`},
		{`"x25519_public": "`, `"x25519_public": "A`},
		{`"ttl": 3600`, `"ttl": 3601`},
		{`"ttl": 3600`, `"ttl": "3600"`},
		{`"valid": true`, `"valid": false`},
		{`"valid": false`, `"valid": true`},
		{`"valid": false`, `"vaild": false`},
		{`"reason": "expired"`, `"reason": "audience"`},
		{`"shared_secret": "`, `"shared_secret": "0`},
		{`"tunnel_key": "`, `"tunnel_key": "0`},
		{`"keys":`, `"unknown": [{}], "keys":`},
	} {
		results, err := Run([]byte(strings.Replace(tunnelVectors(t), edit[0], edit[1], 1)))
		failed := 0
		for _, result := range results {
			if result.Err != nil {
				failed++
			}
		}
		if err != nil || failed != 1 {
			t.Errorf("with %s: %d cases failed, want 1 (error: %v)", edit[1], failed, err)
		}
	}
}

func TestUnusableFiles(t *testing.T) {
	for _, file := range []string{``, `[]`, `{}`, `{"mint": []}`, `{"keys": [{}], "mint": {}}`, `{"keys": [`} {
		if _, err := Run([]byte(file)); err == nil {
			t.Errorf("%q was accepted", file)
		}
	}
}
