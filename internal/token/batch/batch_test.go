package batch

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func describe(dst []byte, line Line) []byte {
	return fmt.Appendf(dst, "%d %s %t\n", line.Number, line.Text, line.TooLong)
}

func TestKeepsOrder(t *testing.T) {
	var in, want, got strings.Builder
	for n := 1; n <= 20000; n++ {
		fmt.Fprintf(&in, "line%d\n", n)
		fmt.Fprintf(&want, "%d line%d false\n", n, n)
	}
	if err := Run(t.Context(), strings.NewReader(in.String()), &got, 4096, describe); err != nil {
		t.Fatal(err)
	}
	if got.String() != want.String() {
		t.Error("the output is not the input's lines in order")
	}
}

func TestLineLimit(t *testing.T) {
	most := strings.Repeat("x", 20)
	in := most + "\n" + most + "x\n\n" + strings.Repeat(most, 9) + "\nlast"
	var got strings.Builder
	if err := Run(t.Context(), strings.NewReader(in), &got, len(most), describe); err != nil {
		t.Fatal(err)
	}
	if want := "1 " + most + " false\n2  true\n3  false\n4  true\n5 last false\n"; got.String() != want {
		t.Errorf("got %q, want %q", got.String(), want)
	}
}

func TestAnswersWhileInputWaitsAndStopsWithContext(t *testing.T) {
	in, feed := io.Pipe()
	results, out := io.Pipe()
	defer func() { _ = feed.Close() }()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	done := make(chan error)
	go func() { done <- Run(ctx, in, out, 100, describe) }()

	if _, err := io.WriteString(feed, "whole\nhalf a li"); err != nil {
		t.Fatal(err)
	}
	if got, _ := bufio.NewReader(results).ReadString('\n'); got != "1 whole false\n" {
		t.Errorf("got %q", got)
	}
	cancel()
	if err := <-done; !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestReportsErrors(t *testing.T) {
	broken := errors.New("broken")
	var got strings.Builder
	in := io.MultiReader(strings.NewReader("a\ncut"), iotest.ErrReader(broken))
	if err := Run(t.Context(), in, &got, 100, describe); !errors.Is(err, broken) || got.String() != "1 a false\n" {
		t.Errorf("failed read: got %q, %v", got.String(), err)
	}

	results, out := io.Pipe()
	_ = results.CloseWithError(broken)
	if err := Run(t.Context(), strings.NewReader(strings.Repeat("a\n", 9999)), out, 100, describe); !errors.Is(err, broken) {
		t.Errorf("failed write: got %v", err)
	}
}
