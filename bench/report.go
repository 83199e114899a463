package main

import (
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"text/tabwriter"
)

// printResults prints every figure, and then a line for each row. Both are Markdown, so that they can be pasted.
func printResults(out io.Writer, opts options, results []*result) {
	fmt.Fprintf(out, "\nMedian of %d × %s on one core; %s, %s.\n\n", opts.rounds, opts.duration, runtime.Version(), runtime.GOARCH)
	lines := [][]string{{"Row", "Contender", "CPU µs/call", "Min–max", "× bare", "× nginx", "× lua", "× iogate", "Calls/s", "p99 ms", "Peak MiB", "Start ms"}}
	for _, r := range results {
		cpu := r.sorted(cpuOf)
		lines = append(lines, []string{
			fmt.Sprintf("%s, %.1f KB", r.row, float64(r.size)/1000), r.contender,
			fmt.Sprintf("%.1f", median(cpu)), fmt.Sprintf("%.1f–%.1f", cpu[0], cpu[len(cpu)-1]),
			r.shownAgainst(bareName, results), r.shownAgainst(nginxName, results), r.shownAgainst(luaName, results), r.shownAgainst(iogateName, results),
			fmt.Sprintf("%.0f", median(r.sorted(rateOf))), fmt.Sprintf("%.1f", median(r.sorted(p99Of))),
			fmt.Sprintf("%.1f", r.peakMiB), fmt.Sprint(r.startup.Milliseconds()),
		})
	}
	printTable(out, lines)
	fmt.Fprintln(out)
	printTable(out, summary(results))
}

// summary has a line for each row that iogate ran: the CPU time of each contender, and how iogate stands to its target.
func summary(results []*result) [][]string {
	var names []string
	for _, r := range results {
		if !slices.Contains(names, r.contender) {
			names = append(names, r.contender)
		}
	}
	lines := [][]string{slices.Concat([]string{"CPU µs/call"}, names, []string{"× bare", "× nginx", "Target", "Met"})}
	for _, r := range results {
		if r.contender != iogateName {
			continue
		}
		line := []string{r.row.String()}
		for _, name := range names {
			var cpu string
			if other := r.beside(name, results); other != nil {
				cpu = fmt.Sprintf("%.0f", median(other.sorted(cpuOf)))
			}
			line = append(line, cpu)
		}
		wanted, met := r.verdict(results)
		lines = append(lines, append(line, r.shownAgainst(bareName, results), r.shownAgainst(nginxName, results), wanted, met))
	}
	return lines
}

func (r *result) verdict(results []*result) (wanted, met string) {
	t, hasTarget := r.row.target()
	if !hasTarget {
		return "", ""
	}
	wanted = fmt.Sprintf("%v× %s", t.times, t.against)
	switch other := r.beside(t.against, results); {
	case other == nil:
		return wanted, ""
	case r.against(other) > t.times:
		return wanted, "**no**"
	}
	return wanted, "yes"
}

func printTable(out io.Writer, lines [][]string) {
	table := tabwriter.NewWriter(out, 0, 0, 1, ' ', 0)
	for _, line := range slices.Insert(lines, 1, slices.Repeat([]string{"---"}, len(lines[0]))) {
		fmt.Fprintf(table, "| %s\t|\n", strings.Join(line, "\t| "))
	}
	_ = table.Flush()
}

func cpuOf(s sample) float64  { return s.cpu }
func rateOf(s sample) float64 { return s.rate }
func p99Of(s sample) float64  { return s.p99 }

func (r *result) sorted(figure func(sample) float64) []float64 {
	figures := make([]float64, len(r.samples))
	for i, s := range r.samples {
		figures[i] = figure(s)
	}
	slices.Sort(figures)
	return figures
}

func median(sorted []float64) float64 { return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2 }

// beside returns another contender's result in the same row, or nil.
func (r *result) beside(contender string, results []*result) *result {
	for _, other := range results {
		if other.contender == contender && other.row.String() == r.row.String() {
			return other
		}
	}
	return nil
}

// against returns r's CPU time as a multiple of the other's. It compares round by round, since the machine's speed drifts.
func (r *result) against(other *result) float64 {
	ratios := make([]float64, len(r.samples))
	for i, s := range r.samples {
		ratios[i] = s.cpu / other.samples[i].cpu
	}
	slices.Sort(ratios)
	return median(ratios)
}

func (r *result) shownAgainst(contender string, results []*result) string {
	other := r.beside(contender, results)
	if other == nil {
		return ""
	}
	return fmt.Sprintf("%.2f", r.against(other))
}
