package main

import (
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"text/tabwriter"
)

// printResults prints every figure, then a line for each row, and then a line for each target. All are Markdown, so that they can be pasted.
func printResults(out io.Writer, opts options, rows []measuredRow) {
	fmt.Fprintf(out, "\nMedian of %d × %s on one core of this processor: %s; %s, %s.\n", opts.rounds, opts.duration, processorName(), runtime.Version(), runtime.GOARCH)
	for _, table := range [][][]string{details(rows), summary(rows), verdicts(rows)} {
		fmt.Fprintln(out)
		printTable(out, table)
	}
}

// details has a line for each contender in each row.
func details(rows []measuredRow) [][]string {
	lines := [][]string{{"Row", "Contender", "CPU µs/call", "Min–max", "× bare", "× nginx", "× lua", "× iogate", "Calls/s", "p99 ms", "Peak MiB", "Start ms"}}
	for _, row := range rows {
		for _, r := range row.results {
			cpu := r.sorted(cpuOf)
			lines = append(lines, slices.Concat(
				[]string{fmt.Sprintf("%s, %.1f KB", row, float64(row.size)/1000), r.contender},
				[]string{fmt.Sprintf("%.1f", median(cpu)), fmt.Sprintf("%.1f–%.1f", cpu[0], cpu[len(cpu)-1])},
				row.ratios(r.contender, bareName, nginxName, luaName, iogateName),
				[]string{fmt.Sprintf("%.0f", median(r.sorted(rateOf))), fmt.Sprintf("%.1f", median(r.sorted(p99Of)))},
				[]string{fmt.Sprintf("%.1f", r.peakMiB), fmt.Sprint(r.startup.Milliseconds())},
			))
		}
	}
	return lines
}

// summary has a line for each row, with the CPU time of each contender and iogate's ratios.
func summary(rows []measuredRow) [][]string {
	var names []string
	for _, row := range rows {
		for _, r := range row.results {
			if !slices.Contains(names, r.contender) {
				names = append(names, r.contender)
			}
		}
	}
	lines := [][]string{slices.Concat([]string{"CPU µs/call"}, names, []string{"iogate × bare", "× nginx", "× beside"})}
	for _, row := range rows {
		line := []string{row.String()}
		for _, name := range names {
			var cpu string
			if r := row.of(name); r != nil {
				cpu = fmt.Sprintf("%.0f", median(r.sorted(cpuOf)))
			}
			line = append(line, cpu)
		}
		lines = append(lines, append(line, row.ratios(iogateName, bareName, nginxName, besideName)...))
	}
	return lines
}

// verdicts has a line for each target of each row.
func verdicts(rows []measuredRow) [][]string {
	lines := [][]string{{"Row", "Contender", "Target", "Limit", "Measured", "Met"}}
	for _, row := range rows {
		for _, t := range row.targets() {
			lines = append(lines, append([]string{row.String(), t.contender, t.String()}, t.verdict(row)...))
		}
	}
	return lines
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

// against returns r's CPU time as a multiple of the other's. It compares round by round, since the machine's speed drifts.
func (r *result) against(other *result) float64 {
	ratios := make([]float64, len(r.samples))
	for i, s := range r.samples {
		ratios[i] = s.cpu / other.samples[i].cpu
	}
	slices.Sort(ratios)
	return median(ratios)
}

// ratios returns a contender's CPU time as a multiple of each of the others'. A cell is empty if either did not run.
func (m measuredRow) ratios(contender string, others ...string) []string {
	cells := make([]string, len(others))
	for i, name := range others {
		if own, other := m.of(contender), m.of(name); own != nil && other != nil {
			cells[i] = fmt.Sprintf("%.2f", own.against(other))
		}
	}
	return cells
}
