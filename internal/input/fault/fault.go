// Package fault collects the fields that fail the request check, and turns them into one error response.
package fault

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/problem"
)

const (
	maxFields    = 100 // The most fields that a List holds.
	maxExplained = 5   // The most fields whose reasons are spelled out in the error message.
)

// Reasons that several checks give. Each completes a sentence that starts with the name of a field.
const (
	NotGranted        = "is not a field that you may send"
	MustBeObject      = "must be an object, a list of objects or null"
	NeedsParentObject = "has a default, so what holds it must be an object"
)

// List holds the fields that have one kind of fault, each with a reason. Fields are given as dotted paths, such as address.city.
type List struct {
	fields, reasons []string
	exempt          []string // Add ignores these dotted paths, and any field nested under them.
}

// IsFull reports whether Add would ignore any further field, so that a check can skip building the field's name.
func (l *List) IsFull() bool { return len(l.fields) == maxFields }

// Fields returns the fields in the list.
func (l *List) Fields() []string { return l.fields }

// Has reports whether the list already holds a field.
func (l *List) Has(field string) bool { return slices.Contains(l.fields, field) }

// Add records a fault. Only the first reason for each field is kept.
func (l *List) Add(field, reason string) {
	if slices.ContainsFunc(l.exempt, func(exempt string) bool { return isWithin(field, exempt) }) {
		return
	}
	if field = problem.Clip(field); !l.IsFull() && !l.Has(field) {
		l.fields, l.reasons = append(l.fields, field), append(l.reasons, field+" "+reason)
	}
}

func (l *List) problem(kind problem.Kind) *problem.Problem {
	detail := strings.Join(l.reasons[:min(len(l.reasons), maxExplained)], "; ")
	if len(l.reasons) > maxExplained {
		detail += "; and more"
	}
	return kind.New("%s", detail).About(l.fields...)
}

// Invalid returns the error for one field with a wrong value. The reason completes a sentence that starts with the field's name.
func Invalid(field, reason string) error {
	return problem.InvalidValue.New("%s %s", problem.Clip(field), reason).About(problem.Clip(field))
}

// isWithin reports whether one dotted path equals another or lies inside it.
func isWithin(field, outer string) bool {
	rest, ok := strings.CutPrefix(field, outer)
	return ok && (rest == "" || rest[0] == '.')
}

// JoinPath joins one or more member names with dots. It cuts the result off soon after the length that an error message can show.
// Otherwise a very long name would be copied in full for every faulty element of a large list.
func JoinPath(path [][]byte) string {
	var joined []byte
	for i := 0; i < len(path) && len(joined) <= problem.MaxQuoted+1; i++ {
		joined = append(append(joined, '.'), path[i][:min(len(path[i]), problem.MaxQuoted+1)]...)
	}
	return string(joined[1:])
}

// Report holds all the faults of one request.
type Report struct {
	Unlisted List // The fields that the caller may not send.
	Invalid  List // The fields whose values are wrong.
	Missing  List // The required fields that are absent.

	// Stripped gets the fields that are dropped instead of being refused, if NotesStripped is true. They are no faults.
	Stripped      List
	NotesStripped bool

	// Strays gets the fields outside the allowlist, whether they are refused or stripped, if NotesStrays is true.
	Strays      []Stray
	NotesStrays bool

	allowlist *filter.Tree
	strips    bool
	pending   []string
}

// Init prepares an empty report. If strips is true, fields outside the allowlist are dropped from the request instead of being reported.
// The argument pending lists the fields whose values will come from the response to another backend call, and so are not known yet.
// A pending field is never reported as invalid or missing, and never dropped.
func (r *Report) Init(allowlist *filter.Tree, strips bool, pending []string) {
	r.allowlist, r.strips, r.pending = allowlist, strips, pending
	r.Invalid.exempt, r.Missing.exempt = pending, pending
}

// HasPending reports whether the value of any request field is not known yet, because it will come from the response to another backend call.
func (r *Report) HasPending() bool { return r.pending != nil }

// IsPending reports whether the value of a field, or of a field nested in it, is not known yet,
// because it will come from the response to another backend call.
func (r *Report) IsPending(field string) bool {
	return slices.ContainsFunc(r.pending, func(pending string) bool { return isWithin(pending, field) })
}

// WantsUnlisted reports whether AddUnlisted could still record a field, so that a check can skip building the field's name.
func (r *Report) WantsUnlisted() bool {
	return !r.Unlisted.IsFull() && (!r.strips || r.HasPending() || r.NotesStripped && !r.Stripped.IsFull())
}

// AddUnlisted records a field that is outside the allowlist, unless such fields are stripped instead of refused.
func (r *Report) AddUnlisted(field string) {
	if r.strips && !r.IsPending(field) {
		if r.NotesStripped {
			r.Stripped.Add(field, NotGranted)
		}
		return
	}
	reason := NotGranted
	if len(r.Unlisted.fields) < maxExplained {
		if suggestion := r.suggest(problem.Clip(field)); suggestion != "" {
			reason += " (did you mean " + suggestion + "?)"
		}
	}
	r.Unlisted.Add(field, reason)
}

// suggest returns a field of the allowlist that differs from the given field only in letter case, or "" if there is none.
func (r *Report) suggest(field string) string {
	grant, names := r.allowlist, strings.Split(field, ".")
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
	if suggestion := strings.Join(names, "."); grant != nil && suggestion != field {
		return suggestion
	}
	return ""
}

// AddMisread records that a backend could mistake field for the field named other, such as Role for role. The request is refused even
// if unknown fields are normally stripped, because the caller may have meant a field that they are allowed to send.
func (r *Report) AddMisread(field, other string) {
	r.Unlisted.Add(field, "could be read by the backend as "+problem.Clip(other)+"; spell it another way")
}

// Err returns the error for the most serious kind of fault in the report, or nil if there are no faults.
func (r *Report) Err() error {
	switch {
	case r.Unlisted.fields != nil:
		return r.Unlisted.problem(problem.FieldNotAllowed)
	case r.Invalid.fields != nil:
		return r.Invalid.problem(problem.InvalidValue)
	case r.Missing.fields != nil:
		return r.Missing.problem(problem.MissingField)
	}
	return nil
}

// All yields every field in the report, with the kind of its fault.
// The kinds come in the order in which Err prefers them, because audit mode logs the first fault as the reason for a refusal.
func (r *Report) All(yield func(problem.Kind, string) bool) {
	kinds := [...]problem.Kind{problem.FieldNotAllowed, problem.InvalidValue, problem.MissingField}
	for i, list := range [...]*List{&r.Unlisted, &r.Invalid, &r.Missing} {
		for _, field := range list.fields {
			if !yield(kinds[i], field) {
				return
			}
		}
	}
}
