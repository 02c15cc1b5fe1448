package tunnlerrelay

import (
	"errors"
	"io"
	"strings"
	"testing"

	"golang.org/x/sync/semaphore"

	"heavymeta.art/hvym/internal/tunnel/mux"
)

func TestLinksShareTheRelaysMemory(t *testing.T) {
	room := semaphore.NewWeighted(relayMemory)
	var links [relayMemory / linkMemory]budget
	for i := range links {
		links[i].shared = room
		if !links[i].TryAcquire(linkMemory) || links[i].TryAcquire(1) {
			t.Fatalf("link %d does not hold exactly its limit", i)
		}
	}
	arrive := func(size int) error {
		a := &arrival{budget{shared: room}, strings.NewReader(strings.Repeat("a", size))}
		defer a.release()
		_, err := io.ReadAll(a)
		return err
	}
	if err := arrive(1 << 20); !errors.Is(err, mux.ErrBusy) {
		t.Errorf("a large message on a full relay gave %v", err)
	}
	if !room.TryAcquire(int64(len(links)) * ownMemory) {
		t.Fatal("the refused message kept its memory")
	}
	if err := arrive(ownMemory); err != nil {
		t.Errorf("a small message on a full relay gave %v", err)
	}
	links[0].Release(linkMemory)
	if err := arrive(1 << 20); err != nil {
		t.Errorf("a large message with room for it gave %v", err)
	}
}
