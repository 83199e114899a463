package input

import (
	"iter"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/problem"
)

const (
	maxFaults          = 100
	maxFaultsExplained = 5
)

const (
	notGranted        = "is not a field that you may send"
	needsParentObject = "has a default, so what holds it must be an object"
)

// faults is the fields that are wrong in one way.
type faults struct{ fields, reasons, excused []string }

func (f *faults) full() bool { return len(f.fields) == maxFaults }

func (f *faults) add(field, reason string) {
	if slices.ContainsFunc(f.excused, func(pending string) bool { return within(field, pending, ".") }) {
		return
	}
	if field = problem.Clip(field); !f.full() && !slices.Contains(f.fields, field) {
		f.fields, f.reasons = append(f.fields, field), append(f.reasons, field+" "+reason)
	}
}

// shownPath copies no more of a path than a problem shows, since it may be asked for at every element.
func shownPath(path [][]byte) string {
	var joined []byte
	for i := 0; i < len(path) && len(joined) <= problem.MaxQuoted+1; i++ {
		joined = append(append(joined, '.'), path[i][:min(len(path[i]), problem.MaxQuoted+1)]...)
	}
	return string(joined[1:])
}

func (f *faults) problem(kind problem.Kind) *problem.Problem {
	detail := strings.Join(f.reasons[:min(len(f.reasons), maxFaultsExplained)], "; ")
	if len(f.reasons) > maxFaultsExplained {
		detail += "; and more"
	}
	return kind.New("%s", detail).About(f.fields...)
}

// refuseUnlisted notes a field that the caller may not send, unless it is to be stripped.
func (c *Checked) refuseUnlisted(field string) {
	if c.rules.Strip && !c.isPending(field) {
		return
	}
	reason := notGranted
	if len(c.unlisted.fields) < maxFaultsExplained {
		if granted := c.grantedSpelling(problem.Clip(field)); granted != "" {
			reason += " (did you mean " + granted + "?)"
		}
	}
	c.unlisted.add(field, reason)
}

// isPending reports whether a field holds one without which the call is pointless.
func (c *Checked) isPending(field string) bool {
	return slices.ContainsFunc(c.rules.Pending, func(pending string) bool { return within(pending, field, ".") })
}

// grantedSpelling returns a field that the caller may send and that differs from this one only in letter case, or nothing.
func (c *Checked) grantedSpelling(field string) string {
	grant, names := c.rules.Fields, strings.Split(field, ".")
	for i, name := range names {
		if grant.Member(name) == nil {
			for _, granted := range grant.Named() {
				if strings.EqualFold(granted, name) {
					names[i] = granted
				}
			}
		}
		grant = grant.Member(names[i])
	}
	if spelt := strings.Join(names, "."); grant != nil && spelt != field {
		return spelt
	}
	return ""
}

func (c *Checked) refusal() error {
	switch {
	case c.unlisted.fields != nil:
		return c.unlisted.problem(problem.FieldNotAllowed)
	case c.invalid.fields != nil:
		return c.invalid.problem(problem.InvalidValue)
	case c.missing.fields != nil:
		return c.missing.problem(problem.MissingField)
	}
	return nil
}

// Faults yields every field that the last Check found at fault, in whichever way.
func (c *Checked) Faults() iter.Seq2[problem.Kind, string] {
	return func(yield func(problem.Kind, string) bool) {
		for kind, f := range map[problem.Kind]faults{problem.FieldNotAllowed: c.unlisted, problem.InvalidValue: c.invalid, problem.MissingField: c.missing} {
			for _, field := range f.fields {
				if !yield(kind, field) {
					return
				}
			}
		}
	}
}
