package vectors

import (
	"os"
	"strings"
	"testing"
)

func TestCryptoVectorsPassAndCanFail(t *testing.T) {
	file, err := os.ReadFile("../../../testdata/vectors/crypto.json")
	if err != nil {
		t.Fatal(err)
	}
	const cases = 15
	for _, edit := range []struct {
		old, new string
		failures int
	}{
		{"", "", 0},
		{`"now":`, `"then":`, cases},
		{`"x25519_public": "`, `"x25519_public": "A`, cases},
		{`"plaintext_base64": "`, `"plaintext_base64": "AAAA`, 1},
		{`"ping"`, `"pong"`, 1},
		{`"ttl": 3600`, `"ttl": 3601`, 1},
		{`"editor"`, `"admin"`, 1},
		{`"role":`, `"more": "x", "role":`, 1},
		{`"open sesame"`, `"open barley"`, 1},
		{`"notes.txt"`, `"other.txt"`, 1},
		{`"old.txt"`, `"other.txt"`, 1},
		{`"content_base64": "`, `"content_base64": "AAAA`, 1},
		{`"hvym_file_base64": "`, `"hvym_file_base64": "AAAA`, 1},
	} {
		results, err := Run([]byte(strings.Replace(string(file), edit.old, edit.new, 1)))
		var failures []Result
		for _, result := range results {
			if result.Err != nil {
				failures = append(failures, result)
			}
		}
		if err != nil || len(results) != cases || len(failures) != edit.failures {
			t.Errorf("with %s: want %d failures in %d cases, got %v (%v)", edit.new, edit.failures, len(results), failures, err)
		}
	}
}
