package main

import "fmt"

// A target is the ratio that hvym should have to one peer, or to the best if none is named.
// The zero value is no target.
type target struct {
	ratio float64
	peer  string
	// ofBudget compares the growth of hvym's memory with a link's flow-control budget, and not with a peer.
	ofBudget bool
}

func best(ratio float64) target { return target{ratio: ratio} }

func times(ratio float64, peer string) target { return target{ratio: ratio, peer: peer} }

var withinBudget = target{ratio: 1, ofBudget: true}

func (r *results) printTargets() {
	printHeader("", "HTTP tunnel", "target", "TCP tunnel", "target")
	printLine := func(w workload, suffix string, http, tcp target) {
		httpRatio, httpGoal := r.judge(hvymHTTP+suffix, w, http)
		tcpRatio, tcpGoal := r.judge(hvymTCP+suffix, w, tcp)
		printRow(w.name+suffix, httpRatio, httpGoal, tcpRatio, tcpGoal)
	}
	for _, w := range r.workloads {
		printLine(w, "", w.http, w.tcp)
		if w.lossy {
			printLine(w, withoutBBR, w.noBBR, w.noBBR)
		}
	}
}

// judge returns a contender's ratio and its target, as text. Both are empty if a figure is missing.
func (r *results) judge(name string, w workload, t target) (result, goal string) {
	other := t.peer
	if other == "" {
		other = r.bestPeer(w)
	}
	ours, haveOurs := r.figure(name, w)
	theirs, haveTheirs := r.figure(other, w)
	if t.ofBudget {
		ours, theirs, other, haveTheirs = median(r.growth[cell{name, w.name}]), linkBudget, "the link's budget", true
	}
	if !haveOurs || !haveTheirs {
		return "", ""
	}
	ratio := ours / theirs
	goal, met := fmt.Sprintf("≥ %g", t.ratio), ratio >= t.ratio
	if w.lessIsMore {
		goal, met = fmt.Sprintf("≤ %g", t.ratio), ratio <= t.ratio
	}
	if t == (target{}) {
		goal = "none"
	} else if !met {
		goal += ", missed"
	}
	return fmt.Sprintf("%.2f × %s", ratio, other), goal
}

// bestPeer names the best other tunnel among those that ran w.
func (r *results) bestPeer(w workload) (name string) {
	var record float64
	for _, c := range r.contenders {
		if figure, measured := r.figure(c.name, w); measured && c.isPeer() && (name == "" || (figure < record) == w.lessIsMore) {
			name, record = c.name, figure
		}
	}
	return name
}
