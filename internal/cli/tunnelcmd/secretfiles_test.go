package tunnelcmd

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestTunnelUpReadsFilesOnlyAsSecrets(t *testing.T) {
	direct := regexp.MustCompile(`\b(os\.(Open|OpenFile|ReadFile)|textin\.Read(File|All)|keyfile\.Read|tls\.LoadX509KeyPair)\(`)
	names, err := filepath.Glob("*.go")
	if err != nil || len(names) == 0 {
		t.Fatalf("found %q (%v)", names, err)
	}
	for _, name := range append(names, "../tokenio/credentials.go", "../relayflags/invite.go", "../relayflags/flags.go") {
		source, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		if call := direct.Find(source); call != nil && !strings.HasSuffix(name, "_test.go") {
			t.Errorf("%s calls %s), so a folder could serve that file; use App.ReadText or App.ReadFile", name, call)
		}
	}
}
