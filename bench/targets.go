package main

import (
	"fmt"
	"slices"
)

// target is the most CPU time that a contender should take, as a multiple of another contender's in the same row.
type target struct {
	contender string
	times     float64
	against   string
	// halfOfBeside raises the limit to half way between the other contender and the -beside build, if that is higher.
	halfOfBeside bool
}

func within(times float64, against string) target {
	return target{contender: iogateName, times: times, against: against}
}

func withDecisionLog(times float64) target {
	return target{contender: decisionsName, times: times, against: iogateName}
}

var (
	noWorse   = within(1, besideName)
	smallCall = target{contender: iogateName, times: 1.15, against: bareName, halfOfBeside: true}
	overHTTP2 = []target{
		{contender: fastName, times: 1.3, against: nginxName},
		{contender: fastName, times: 0.5, against: besideName},
		within(0.8, besideName),
	}
)

// rowTargets is a row's name and its targets.
type rowTargets struct {
	row     string
	targets []target
}

var targets = []rowTargets{
	{"h2-single/S", overHTTP2},
	{"h2-multi/S", overHTTP2},
	{"get/S", []target{smallCall, withDecisionLog(1.3)}},
	{"get/M", []target{within(1.45, bareName), noWorse, withDecisionLog(1.6)}},
	{"get/L", []target{within(1.4, bareName), noWorse}},
	{"browser/S", []target{smallCall}},
	{"browser/M", []target{within(0.3, nginxName), noWorse}},
	{"post/S", []target{smallCall, withDecisionLog(1.3)}},
	{"post/M", []target{within(2.2, bareName), noWorse}},
	{"post/L", []target{within(4, bareName), noWorse}},
	{"path/S", []target{within(1.25, bareName), noWorse}},
	{"mount/S", []target{within(1.25, bareName), noWorse}},
	{"tokens/S", []target{within(1.3, bareName), noWorse}},
	{"where/M", []target{within(2.2, bareName), noWorse, withDecisionLog(1.6)}},
	{"where/L", []target{within(2.2, bareName), noWorse}},
	{"where-claim/M", []target{{contender: fetchedName, times: 1.1, against: iogateName}, noWorse}},
	{"shape/M", []target{within(2.2, bareName), noWorse}},
	{"shape/L", []target{within(2.2, bareName), noWorse}},
	{"mask/M", []target{within(2.2, bareName), noWorse, withDecisionLog(1.6)}},
	{"mask/L", []target{within(2.2, bareName), noWorse}},
	{"conditional/M", []target{within(2.5, bareName), noWorse}},
	{"conditional-half/M", []target{within(2.5, bareName), noWorse}},
	{"keep/M", []target{within(2.5, bareName)}},
}

// targets returns the row's own targets, or M's for a body that is M in another shape.
// Any other row should be no worse than the -beside build.
func (r row) targets() []target {
	name := r.String()
	if r.body.VariesM() {
		name = r.name + "/M"
	}
	if i := slices.IndexFunc(targets, func(t rowTargets) bool { return t.row == name }); i >= 0 {
		return targets[i].targets
	}
	return []target{noWorse}
}

// needs reports whether one of the row's targets cannot be judged without that contender.
func (r row) needs(contender string) bool {
	return slices.ContainsFunc(r.targets(), func(t target) bool {
		return contender == t.contender || contender == t.against || contender == besideName && t.halfOfBeside
	})
}

func (t target) String() string {
	if t.halfOfBeside {
		return fmt.Sprintf("%v× %s, or adds half of what %s adds", t.times, t.against, besideName)
	}
	return fmt.Sprintf("%v× %s", t.times, t.against)
}

// verdict returns the limit, the measured ratio and whether the ratio is within the limit, as cells of a table.
func (t target) verdict(row measuredRow) []string {
	own, other, beside := row.of(t.contender), row.of(t.against), row.of(besideName)
	if own == nil || other == nil {
		return []string{"", "", "not run"}
	}
	limit, ratio := t.times, own.against(other)
	if t.halfOfBeside && beside != nil {
		limit = max(limit, (1+beside.against(other))/2)
	}
	met := "**no**"
	switch {
	case ratio <= limit:
		met = "yes"
	case t.halfOfBeside && beside == nil:
		met = "needs -beside"
	}
	return []string{fmt.Sprintf("%.3f", limit), fmt.Sprintf("%.3f", ratio), met}
}
