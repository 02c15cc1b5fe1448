package httpserver

import "testing"

type recordingClock struct{ running bool }

func (c *recordingClock) AwaitHeader(int64) { c.running = true }
func (c *recordingClock) HeaderArrived()    { c.running = false }

func startStallTimer(text string, piece int) bool {
	var f frameWatcher
	timer := &recordingClock{running: true}
	for ; len(text) > 0; text = text[min(piece, len(text)):] {
		f.observe([]byte(text[:min(piece, len(text))]), timer)
	}
	return timer.running
}

const (
	settings = "\x00\x00\x00\x04\x00\x00\x00\x00\x00"
	request  = "\x00\x00\x02\x01\x04\x00\x00\x00\x01hh"
	begun    = "\x00\x00\x01\x01\x00\x00\x00\x00\x03h"
	ended    = "\x00\x00\x00\x09\x04\x00\x00\x00\x03"
	halfData = "\x00\x00\x02\x00\x00\x00\x00\x00\x01d"
)

func TestTheClockRunsOnlyWhileHeadersAreOwed(t *testing.T) {
	for frames, want := range map[string]bool{
		settings: true, settings + request: false, request + request[:10]: true, request + begun: true, request + begun + settings: true,
		request + begun + ended: false, request + halfData: false, request + halfData + "d" + "\x00": true, halfData: true,
	} {
		if got := startStallTimer(preface+frames, 1<<10); got != want {
			t.Errorf("after %q the timer runs: %v", frames, got)
		}
	}
}

func FuzzFramesInAnyPieces(f *testing.F) {
	f.Add(settings+request+begun+ended+halfData, uint8(4))
	f.Fuzz(func(t *testing.T, frames string, piece uint8) {
		if startStallTimer(preface+frames, int(piece)+1) != startStallTimer(preface+frames, 1<<20) {
			t.Error("the pieces made a difference")
		}
	})
}
