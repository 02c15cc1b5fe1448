package main

import (
	"errors"
	"flag"
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"heavymeta.art/hvym/bench/lossy"
)

func tunnelSuite(flags *flag.FlagSet) func(*lab) error {
	rounds := flags.Int("rounds", 3, "how often to measure each figure")
	only := flags.String("workloads", "", "run only the workloads that match this regular expression")
	who := flags.String("tunnels", "", "run only the tunnels that match this regular expression")
	before := flags.String("before", "", "also measure this hvym binary, in rows of its own")
	serial := flags.Bool("serial", false, "measure one tunnel at a time on rate-limited networks too")
	return func(l *lab) error {
		if _, err := exec.LookPath(*before); *before != "" && err != nil {
			return fmt.Errorf("-before: %w", err)
		}
		r := newResults()
		for _, w := range workloads {
			if chosen(w.name, *only, w.needs) {
				r.workloads = append(r.workloads, w)
			}
		}
		if isLossy := func(w workload) bool { return w.lossy }; slices.ContainsFunc(r.workloads, isLossy) {
			if inOwnNamespace() {
				if err := lossy.PrepareNamespace(l.ctx); err != nil {
					return err
				}
			} else if err := lossy.Check(l.ctx); err != nil {
				fmt.Printf("Left out the lossy workloads: %v.\nThey need root, /dev/net/tun, the ip command, and a kernel with BBR.\n\n", err)
				r.workloads = slices.DeleteFunc(r.workloads, isLossy)
			} else {
				return lossy.Rerun(l.ctx, "-hvym", l.hvym)
			}
		}
		for _, c := range contenders(*before) {
			if slices.ContainsFunc(r.workloads, c.takesPartIn) && chosen(c.name, *who, c.needs) {
				r.contenders = append(r.contenders, c)
			}
		}
		if len(r.contenders) == 0 {
			return errors.New("there is nothing to measure; check -workloads and -tunnels")
		}
		o, err := startOrigin()
		if err != nil {
			return err
		}
		defer func() { _ = o.Close() }()
		for round := range *rounds {
			started := time.Now()
			for _, w := range r.workloads {
				progress("round %d of %d: %s", round+1, *rounds, w.name)
				for _, group := range takeTurns(r.contenders, w, *serial) {
					if err := l.measure(group, o, w, r); err != nil {
						return err
					}
				}
			}
			progress("round %d took %s", round+1, time.Since(started).Round(time.Second))
		}
		r.print()
		return nil
	}
}

// chosen reports whether name matches pattern and can run. It says what is missing.
func chosen(name, pattern string, needs []string) bool {
	if matches, _ := regexp.MatchString(pattern, name); !matches {
		return false
	}
	for _, program := range needs {
		if _, err := exec.LookPath(program); err != nil {
			fmt.Printf("Left out %s: %s is not on PATH.\n\n", name, program)
			return false
		}
	}
	return true
}

// takeTurns splits those who run w into groups, which are measured one after another.
// Where the processor sets the figure, each is alone. On a rate-limited network there are two groups, to save time,
// and each member has a network of its own. Neighbouring rows are kept apart, and so are hvym's two tunnels.
func takeTurns(all []contender, w workload, serial bool) [][]contender {
	var groups [][]contender
	for i, c := range slices.DeleteFunc(slices.Clone(all), func(c contender) bool { return !c.takesPartIn(w) }) {
		if i >= 2 && w.isRateLimited() && !serial {
			groups[i%2] = append(groups[i%2], c)
		} else {
			groups = append(groups, []contender{c})
		}
	}
	return groups
}

// measure adds one figure of w to r for each member of group. None starts or stops while another is measured.
func (l *lab) measure(group []contender, o *origin, w workload, r *results) error {
	sites, figures := make([]*site, len(group)), make([]float64, len(group))
	forEach := func(do func(i int) error) error {
		var all errgroup.Group
		for i, c := range group {
			all.Go(func() error {
				if err := do(i); err != nil {
					return fmt.Errorf("%s, %s: %w", c.name, w.name, err)
				}
				return nil
			})
		}
		return all.Wait()
	}
	defer func() {
		for _, s := range sites {
			if s != nil {
				s.close()
			}
		}
	}()
	if err := forEach(func(i int) (err error) {
		sites[i], err = l.open(group[i], o, w)
		return err
	}); err != nil {
		return fmt.Errorf("starting %w", err)
	}
	if err := forEach(func(i int) (err error) {
		figures[i], err = w.measure(sites[i])
		return err
	}); err != nil {
		return err
	}
	for i, c := range group {
		at := cell{c.name, w.name}
		r.figures[at] = append(r.figures[at], figures[i])
		r.growth[at] = append(r.growth[at], float64(sites[i].growth))
	}
	return nil
}
