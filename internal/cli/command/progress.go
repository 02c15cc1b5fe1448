package command

import (
	"fmt"
	"io"
	"sync"
	"time"

	"heavymeta.art/hvym/internal/text/printable"
)

const (
	progressDelay    = 400 * time.Millisecond // quick work shows nothing
	progressInterval = 200 * time.Millisecond
)

// Progress shows what long work is doing, on a terminal only. Call the result
// before printing anything else; it wipes the line, and may be called again.
func (a *App) Progress(activity string) (done func()) {
	if !IsTerminal(a.Stderr) || a.Getenv("TERM") == "dumb" {
		return func() {}
	}
	return showProgress(a.Stderr, printable.Text(activity), progressDelay)
}

func showProgress(terminal io.Writer, activity string, delay time.Duration) (done func()) {
	started, stop := time.Now(), make(chan struct{})
	var drawing sync.WaitGroup
	drawing.Go(func() {
		width := 0
		for wait := delay; ; wait = progressInterval {
			select {
			case <-time.After(wait):
				line := fmt.Sprintf("%s... %.1fs", activity, time.Since(started).Seconds())
				width = len(line)
				_, _ = io.WriteString(terminal, "\r"+line)
			case <-stop:
				if width > 0 {
					_, _ = fmt.Fprintf(terminal, "\r%*s\r", width, "")
				}
				return
			}
		}
	})
	return sync.OnceFunc(func() {
		close(stop)
		drawing.Wait()
	})
}
