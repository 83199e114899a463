package activity

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/decisionlog"
	"github.com/iogate/iogate/internal/decisionlog/search"
	"github.com/iogate/iogate/rules"
)

// Filter selects decisions. An empty member selects all.
type Filter struct {
	Subject, Action string // any part of the text, in any letter case
	Outcome         string // decisionlog.Allowed or decisionlog.Refused
}

func (f Filter) selects(line *decisionlog.Line) bool {
	has := func(text, part string) bool { return strings.Contains(strings.ToLower(text), strings.ToLower(part)) }
	return has(line.Subject, f.Subject) && has(line.Action, f.Action) && (f.Outcome == "" || line.Outcome == f.Outcome)
}

// Select returns the decisions in some lines of the log that the filter selects, newest first, each as one Line.
func Select(lines [][]byte, filter Filter) ([]decisionlog.Line, error) {
	decoded := make([]decisionlog.Line, len(lines))
	for i, text := range lines {
		if err := json.Unmarshal(text, &decoded[i]); err != nil {
			return nil, err
		}
	}
	// The lines are merged first, because a write's final line may have another outcome than its pending line.
	decisions := slices.DeleteFunc(search.Merge(decoded), func(line decisionlog.Line) bool { return !filter.selects(&line) })
	slices.Reverse(decisions)
	return decisions, nil
}

// Describe converts a line of the log. Removals get their reasons only if the line was written under the given revision of the rules.
func Describe(line *decisionlog.Line, revision string, snapshot *rules.Snapshot) Decision {
	if line.Revision == revision {
		if action := snapshot.App(line.App).FindAction(line.Action, line.Version); action != nil {
			return describe(line, &appliedRules{action, action.View(rules.NewRoles(line.Roles...))})
		}
	}
	return describe(line, nil)
}
