package search

import (
	"cmp"
	"context"
	"slices"

	"github.com/iogate/iogate/internal/decisionlog"
	"github.com/iogate/iogate/internal/lib/collect"
)

// decisionKey is what all the lines of one decision share. A caller can choose its request's id, so the key also has the
// caller and the action: otherwise one caller's line could supersede another's from the same millisecond.
// A webhook event may share all of those with the write that caused it, and with the events of other subscriptions.
type decisionKey struct {
	time                       int64
	call                       int
	id, subject, action, event string
}

func keyOf(line *decisionlog.Line) decisionKey {
	return decisionKey{line.Time.UnixNano(), line.Call, line.ID, line.Subject, line.Action, line.Event}
}

// Why returns the decisions of a request in time order, each with its parts merged into one Line.
// A pending line is returned only if it has no final line. All of the request's lines are held in memory.
func (l *Log) Why(ctx context.Context, id string) ([]decisionlog.Line, error) {
	var lines []decisionlog.Line
	err := l.each(ctx, func(d *decoder) error {
		if d.line.ID == id {
			lines = append(lines, d.take())
		}
		return nil
	})
	return Merge(lines), err
}

// Merge returns the decisions that the lines describe, in time order, each with its parts merged into one Line.
// It leaves out a pending line that has a final line. It reorders lines, and appends to their lists.
func Merge(lines []decisionlog.Line) []decisionlog.Line {
	slices.SortStableFunc(lines, func(a, b decisionlog.Line) int {
		return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Call, b.Call), cmp.Compare(a.Part, b.Part))
	})
	decisions := []decisionlog.Line{}
	for _, parts := range collect.GroupBy(lines, func(line decisionlog.Line) decisionKey { return keyOf(&line) }) {
		if slices.ContainsFunc(parts, func(line decisionlog.Line) bool { return !line.Pending }) {
			parts = slices.DeleteFunc(parts, func(line decisionlog.Line) bool { return line.Pending })
		}
		for i, part := range parts {
			// A second first part is another request that was given the same id.
			if i == 0 || part.Part == 0 {
				start := part
				start.Shown = nil // addPart adds the groups, and joins those that were split to fit the lines.
				decisions = append(decisions, start)
			}
			addPart(&decisions[len(decisions)-1], part)
		}
	}
	return decisions
}

// addPart continues the lists of a decision with those of its next line.
func addPart(whole *decisionlog.Line, part decisionlog.Line) {
	for _, g := range part.Shown {
		if last := len(whole.Shown) - 1; last >= 0 && sameFields(whole.Shown[last], g) {
			whole.Shown[last].Records = append(whole.Shown[last].Records, g.Records...)
		} else {
			whole.Shown = append(whole.Shown, g)
		}
	}
	if w := whole.Written; w == nil {
		whole.Written = part.Written
	} else if more := part.Written; more != nil {
		w.Records, w.Fields, w.Preserved = union(w.Records, more.Records), union(w.Fields, more.Fields), union(w.Preserved, more.Preserved)
	}
	whole.Refused, whole.Removed = union(whole.Refused, part.Refused), union(whole.Removed, part.Removed)
	whole.Withheld = max(whole.Withheld, part.Withheld)
}

// sameFields reports whether two groups differ only in their records, and either both have keys or neither has.
func sameFields(a, b decisionlog.Group) bool {
	return (len(a.Records) == 0) == (len(b.Records) == 0) &&
		slices.Equal(a.Fields, b.Fields) && slices.Equal(a.Masked, b.Masked) && slices.Equal(a.Except, b.Except)
}

func union(a, b []string) []string {
	if len(b) == 0 {
		return a
	}
	return collect.Distinct(slices.Concat(a, b))
}
