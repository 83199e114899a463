package rules

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/iostate"
)

// An open view keeps an action's WHERE and BIND, and has "*" in place of its field lists. Audit mode uses it under enforce.records.
// Every view that its Scope derives is open too.

// opening is what an open view knows besides its own lists.
type opening struct {
	// hidesRecords says that WHERE may put a record out of the caller's reach.
	hidesRecords bool
	// listed is the view with the field lists that the rules give the same roles.
	listed *View
}

// Open returns the open view for the same caller. v must come from Action.View.
func (v *View) Open() *View {
	if v.open == nil {
		return v // the caller may not call, and has no lists
	}
	return v.open()
}

// Listed returns the view with the rules' own field lists and no Scope, if v is open. It returns nil for any other view.
func (v *View) Listed() *View {
	if v.opening == nil {
		return nil
	}
	return v.opening.listed
}

func (a *Action) newOpenView(roles Roles) *View {
	view := a.viewWithoutLists(roles)
	view.opening = &opening{}
	return a.completeView(view)
}

// openLists replaces the lists that addLists has given an open view.
func (a *Action) openLists(view *View) {
	listed := *view
	listed.opening = nil
	view.opening = &opening{hidesRecords: view.opening.hidesRecords, listed: &listed}
	view.Request, view.Response, view.Values, view.Claims, view.Needs = filter.Everything, filter.Everything, nil, nil, Needs{}
	view.unexcluded = func() *Fields { return filter.Everything }
	// WHERE judges only what is at the path of RECORDS. The rest of an envelope may hold or count other records, so it keeps its lists.
	if paths := a.recordPaths(); view.opening.hidesRecords && paths != nil {
		view.Response = listed.Response.Union(filter.Grant(paths...))
	}
	for _, condition := range view.Response.Conditions() {
		view.addCondition(a, condition.(*iostate.Condition))
	}
	view.Fingerprint = fingerprint("open " + view.Response.String() + view.Needs.digest(a))
}

// recordPaths returns where the action's reply may have its records inside an envelope.
func (a *Action) recordPaths() (paths []iostate.Path) {
	if a.Rule.Records != nil {
		paths = append(paths, a.Rule.Records)
	}
	if a.lookup != nil && a.Rule.Writes() && a.lookup.Rule.Records != nil {
		paths = append(paths, a.lookup.Rule.Records)
	}
	return paths
}

// LimitsRecords reports whether WHERE or BIND keeps some records from the caller. It is meant for a scope in which BIND has not chosen yet.
func (s *Scope) LimitsRecords() bool {
	return !slices.ContainsFunc(s.Lenders, func(l Lender) bool { return l.Leads && l.ReachesAll() && (l.Bind == nil || len(l.Bind.Fields) == 0) })
}
