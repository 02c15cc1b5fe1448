package cores

import (
	"slices"
	"testing"
)

func TestCoresGrowAtOnceAndShrinkAfterACalm(t *testing.T) {
	g := governor{most: 6, cores: 1}
	var got []int
	for _, load := range []float64{0.5, 1, 2, 4, 6, 3} {
		got = append(got, g.next(load))
	}
	if want := []int{1, 6, 6, 6, 6, 6}; !slices.Equal(got, want) {
		t.Fatalf("under load: %v, want %v", got, want)
	}
	for range calmIntervals - 1 {
		if g.next(0) != 6 {
			t.Fatal("a short pause cost cores")
		}
	}
	for range 2*calmIntervals + 1 {
		g.next(0)
	}
	if g.cores != 1 {
		t.Errorf("an idle process keeps %d cores", g.cores)
	}
}
