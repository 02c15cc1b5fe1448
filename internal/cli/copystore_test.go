package cli

import (
	"log/slog"
	"maps"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"heavymeta.art/hvym/internal/cli/command"
	"heavymeta.art/hvym/internal/cli/storeflags"
	"heavymeta.art/hvym/internal/store"
	"heavymeta.art/hvym/internal/store/boltstore"
	"heavymeta.art/hvym/internal/store/redisstore"
	"heavymeta.art/hvym/internal/store/redisstore/redistest"
	"heavymeta.art/hvym/internal/store/storetest"
	"heavymeta.art/hvym/internal/testing/scriptcmd"
)

func TestCopyStore(t *testing.T) {
	server, path := redistest.Start(t, "--requirepass", "hush"), filepath.Join(t.TempDir(), storeflags.StoreFile)
	file, err := boltstore.Open(path)
	command.Must(err)
	for _, key := range []string{"ban/a", "online", "port/20000"} {
		command.Must(store.Set(t.Context(), file, key, 1))
	}
	command.Must(file.Close())
	t.Run("commands", func(t *testing.T) {
		testscript.Run(t, testscript.Params{
			Files: []string{"testdata/redis/copystore.txtar"},
			Setup: func(env *testscript.Env) error {
				env.Vars = append(env.Vars, "FILE="+path, "REDIS="+server.URL(), "HVYM_HOME="+env.WorkDir, "GORACE=atexit_sleep_ms=0")
				return nil
			},
			Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": scriptcmd.Exits},
		})
	})
	client := redisstore.Server{Address: server.Address, Password: "hush"}.Client()
	defer func() { _ = client.Close() }()
	shared, err := redisstore.Open(t.Context(), client, storetest.File(t), slog.New(slog.DiscardHandler))
	command.Must(err)
	defer func() { _ = shared.Close() }()
	if got, err := store.LoadAll[int](shared, ""); err != nil || !maps.Equal(got, map[string]int{"ban/a": 1}) {
		t.Errorf("the fleet has %v (%v)", got, err)
	}
}
