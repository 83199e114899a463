package main

import (
	"fmt"
	"io"
	"runtime"
	"slices"
	"text/tabwriter"
)

// printResults prints one table, in Markdown so that it can be pasted.
func printResults(out io.Writer, opts options, results []*result) {
	fmt.Fprintf(out, "\nMedian of %d × %s on one core; %s, %s.\n\n", opts.rounds, opts.duration, runtime.Version(), runtime.GOARCH)
	table := tabwriter.NewWriter(out, 0, 0, 1, ' ', 0)
	fmt.Fprintln(table, "| Body\t| Contender\t| CPU µs/call\t| Min–max\t| × bare\t| × lua\t| Calls/s\t| p99 ms\t| Peak MiB\t| Start ms\t|")
	fmt.Fprintln(table, "| ---\t| ---\t| ---\t| ---\t| ---\t| ---\t| ---\t| ---\t| ---\t| ---\t|")
	for _, r := range results {
		cpu := r.sorted(cpuOf)
		fmt.Fprintf(table, "| %s, %.1f KB\t| %s\t| %.1f\t| %.1f–%.1f\t| %s\t| %s\t| %.0f\t| %.1f\t| %.1f\t| %d\t|\n",
			r.body, float64(r.size)/1000, r.contender, median(cpu), cpu[0], cpu[len(cpu)-1],
			r.against(bareName, results), r.against(luaName, results),
			median(r.sorted(rateOf)), median(r.sorted(p99Of)), r.peakMiB, r.startup.Milliseconds())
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

// against gives r's CPU time as a multiple of another contender's on the same body.
func (r *result) against(contender string, results []*result) string {
	i := slices.IndexFunc(results, func(other *result) bool { return other.contender == contender && other.body == r.body })
	if i < 0 {
		return ""
	}
	ratio := median(r.sorted(cpuOf)) / median(results[i].sorted(cpuOf))
	if ratio < 0.5 {
		return fmt.Sprintf("1/%.1f", 1/ratio)
	}
	return fmt.Sprintf("%.2f", ratio)
}
