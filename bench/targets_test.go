package main

import "testing"

func TestBestIsTheBestPeerThatRan(t *testing.T) {
	r := newResults()
	r.contenders = contenders("old")
	for name, figure := range map[string]float64{hvymTCP: 30, "before: " + hvymTCP: 1, "no tunnel": 99, "chisel": 20, "rathole": 60} {
		r.figures[cell{name, "w"}] = []float64{figure}
	}
	for _, test := range []struct {
		lessIsMore   bool
		target       target
		result, goal string
	}{
		{false, best(0.5), "0.50 × rathole", "≥ 0.5"},
		{false, best(1), "0.50 × rathole", "≥ 1, missed"},
		{true, best(1), "1.50 × chisel", "≤ 1, missed"},
		{true, times(1, "rathole"), "0.50 × rathole", "≤ 1"},
		{true, times(1, frpQUIC), "", ""},
	} {
		result, goal := r.judge(hvymTCP, workload{name: "w", lessIsMore: test.lessIsMore}, test.target)
		if result != test.result || goal != test.goal {
			t.Errorf("%+v: got %q, %q", test, result, goal)
		}
	}
}
