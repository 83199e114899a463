// Package suggest works out the edits of the rule files that settle a finding of package drift.
package suggest

import (
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/drift"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Report is the body of GET /-/drift.
type Report struct {
	Findings []Finding `json:"findings"`
	// Dropped counts the times that a field or an endpoint was seen for which there was no room.
	Dropped int64 `json:"dropped"`
	Enabled bool  `json:"enabled"`
}

// Finding is a finding with the ways to settle it.
type Finding struct {
	drift.Finding
	// Fixes holds alternatives, the more advisable first. Each is written against the rules in force.
	Fixes []Fix `json:"fixes"`
}

// Effect says what a Fix does.
type Effect string

// The effects.
const (
	Grant Effect = "grant" // callers may then see or send the field, or call the endpoint
	Known Effect = "known" // the rules then name it, and callers get no more than before
)

// Fix is one way to settle a finding.
type Fix struct {
	Effect  Effect `json:"effect"`
	Summary string `json:"summary"`
	// Edits must all be made. Those of one file come from its end to its start, so that no edit moves the position of a later one.
	Edits []Edit `json:"edits"`
}

// Edit is text to insert in front of the character at a position.
type Edit struct {
	iostate.Position
	Text string `json:"text"`
}

// Load is one load of the configuration and the rules.
type Load struct {
	Config  *configs.Config
	Sources rules.Sources
	Rules   *rules.Snapshot
	Watcher *drift.Watcher // nil if drift is off
}

// NewReport returns the findings of the store, each with its fixes.
func NewReport(store *drift.Store, load Load) Report {
	if load.Watcher == nil {
		return Report{Findings: []Finding{}}
	}
	findings, dropped := store.Findings()
	return Report{Findings: WithFixes(findings, load), Dropped: dropped, Enabled: true}
}

// WithFixes returns the findings, each with its fixes. The result is never nil.
func WithFixes(findings []drift.Finding, load Load) []Finding {
	fixed := []Finding{}
	advisers := map[string]*adviser{}
	for _, finding := range findings {
		if advisers[finding.App] == nil {
			advisers[finding.App] = newAdviser(load, finding.App)
		}
		fixed = append(fixed, Finding{finding, advisers[finding.App].fixes(&finding)})
	}
	return fixed
}

// adviser works out the fixes for one app.
type adviser struct {
	Load
	app   *rules.App
	files files
	// shapesIn holds, for REQUEST and for RESPONSE, the shapes that the lists of any action reach. It is filled on first use.
	shapesIn map[string][]*iostate.Shape
	// wantsSlash caches the result of mostPathsEndInSlash.
	wantsSlash *bool
}

func newAdviser(load Load, app string) *adviser {
	sources, hasOwn := load.Sources.ByApp[app]
	if !hasOwn {
		sources = load.Sources.Shared
	}
	return &adviser{Load: load, app: load.Rules.App(app), files: files{sources: sources}, shapesIn: map[string][]*iostate.Shape{}}
}

// fixes returns no fix for a finding whose action a reload has just removed.
func (a *adviser) fixes(finding *drift.Finding) []Fix {
	fixes := []Fix{}
	switch {
	case a.app == nil:
	case finding.Kind == drift.Endpoint:
		fixes = append(fixes, a.endpointFixes(finding)...)
	default:
		fixes = append(fixes, a.fieldFixes(finding)...)
	}
	for _, fix := range fixes {
		slices.SortStableFunc(fix.Edits, func(a, b Edit) int { return b.Compare(a.Position) })
	}
	return fixes
}

// narrowestRole returns the one of a caller's roles that the fewest others are likely to hold: an admin's, and last ROLE_ANONYMOUS.
// It returns "" if the network group has none of the roles.
func (a *adviser) narrowestRole(roles []string, group *rules.Group) string {
	roles = slices.DeleteFunc(slices.Clone(roles), func(role string) bool { return !group.HasRole(role) })
	if len(roles) == 0 {
		return ""
	}
	return roles[max(0, slices.IndexFunc(roles, func(role string) bool { return slices.Contains(a.Config.Admin.Roles, role) }))]
}
