package main

import (
	"fmt"
	"slices"
	"strings"
)

type cell struct{ contender, workload string }

// results holds a value from each round, for each contender and workload.
type results struct {
	workloads  []workload
	contenders []contender
	figures    map[cell][]float64
	growth     map[cell][]float64 // see site.growth
}

func newResults() *results {
	return &results{figures: map[cell][]float64{}, growth: map[cell][]float64{}}
}

func (r *results) figure(contender string, w workload) (value float64, measured bool) {
	values := r.figures[cell{contender, w.name}]
	return median(values), len(values) > 0
}

func (r *results) print() {
	header := []string{""}
	for _, w := range r.workloads {
		header = append(header, w.name+", "+w.unit)
	}
	printHeader(header...)
	for _, c := range r.contenders {
		row := []string{c.name}
		for _, w := range r.workloads {
			text := ""
			if value, measured := r.figure(c.name, w); measured {
				text = short(value)
			}
			row = append(row, text)
		}
		printRow(row...)
	}
	if slices.ContainsFunc(r.contenders, contender.isPeer) {
		fmt.Println()
		r.printTargets()
	}
}

// percentile returns the smallest value that at least percent of the values do not exceed.
func percentile(values []float64, percent int) float64 {
	if len(values) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(values))[(len(values)*percent+99)/100-1]
}

func median(values []float64) float64 {
	if len(values) == 0 {
		return 0
	}
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func short(figure float64) string {
	switch {
	case figure < 1:
		return fmt.Sprintf("%.2f", figure)
	case figure < 100:
		return fmt.Sprintf("%.1f", figure)
	}
	return fmt.Sprintf("%.0f", figure)
}

func printRow(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

func printHeader(cells ...string) {
	printRow(cells...)
	printRow(slices.Repeat([]string{"---"}, len(cells))...)
}
