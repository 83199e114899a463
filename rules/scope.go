package rules

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/memo"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
)

// Lender is some of a caller's roles, which have the same entries of WHERE and BIND.
// Their lists count for a call that satisfies the one, on the records that the other reaches.
type Lender struct {
	Roles []string
	Reach *iostate.Reach   // nil if the action has no WHERE
	Bind  *iostate.Binding // nil if it has no BIND

	// Leads says that the caller has a record, or a call, through these roles alone. A role that may not call
	// and has no entry of its own does not lead, or ROLE_ANONYMOUS would give permitAll's reach to everyone.
	Leads bool
}

// ReachesAll reports whether its WHERE, if there is one, is true.
func (l Lender) ReachesAll() bool { return l.Reach == nil || l.Reach.Where.Always() }

// Claims returns those that its entries read.
func (l Lender) Claims() (names []string) {
	if l.Reach != nil {
		names = l.Reach.Where.Claims()
	}
	if l.Bind != nil {
		for _, field := range l.Bind.Fields {
			names = append(names, field.Claim)
		}
	}
	return names
}

// Follows reports whether l is sure to lend wherever the other does. The two may be of different actions.
func (l Lender) Follows(other Lender) bool {
	reaches := l.ReachesAll() || other.Reach != nil && other.Reach.Where.Implies(l.Reach.Where)
	return reaches && (l.Bind == nil || BindsLess(l.Bind, other.Bind))
}

// BindsLess reports whether each field that one entry binds is bound alike by the other, which may be nil.
func BindsLess(entry, other *iostate.Binding) bool {
	return !slices.ContainsFunc(entry.Fields, func(field iostate.BoundField) bool {
		return other == nil || !slices.ContainsFunc(other.Fields, func(f iostate.BoundField) bool { return f.Claim == field.Claim && slices.Equal(f.Path, field.Path) })
	})
}

// LenderSet is some of a scope's lenders, by their indexes. It has room for each role that WHERE and BIND can name.
type LenderSet [2*iostate.MaxRecordRoles/64 + 1]uint64

// Add puts lender i in the set.
func (s *LenderSet) Add(i int) { s[i/64] |= 1 << (i % 64) }

// Has reports whether lender i is in the set.
func (s *LenderSet) Has(i int) bool { return s[i/64]&(1<<(i%64)) != 0 }

// And returns the lenders that are in both.
func (s *LenderSet) And(other LenderSet) LenderSet {
	for i := range s {
		other[i] &= s[i]
	}
	return other
}

// Or returns the lenders that are in either.
func (s *LenderSet) Or(other LenderSet) LenderSet {
	for i := range s {
		other[i] |= s[i]
	}
	return other
}

// Scope is what WHERE and BIND say of one caller.
type Scope struct {
	Lenders []Lender
	// Binds says that BIND has yet to choose among the lenders.
	Binds bool
	// Restricted says that WHERE may put a record out of the caller's reach.
	Restricted bool
	// JudgesValues says that some lender may send a field only with certain values, even if the lenders together may send any.
	JudgesValues bool
	// Reads is the members of a record that the lenders' conditions read.
	Reads []string

	action   *Action
	view     *View
	ofAuthor bool // the view's lists stay, whoever lends

	bound, lent memo.Table[LenderSet, *View]
	sameLists   memo.Table[[2]LenderSet, bool]
	floors      func() []*View
	watchers    memo.Table[*Fields, *filter.Watcher]
}

// lenders sorts roles by their entries, and leaves out those that lack one. They come in the order of BIND.
func (a *Action) lenders(roles []string, where []iostate.Reach, bind []iostate.Binding) (all []Lender) {
	callers := a.Rule.Roles.Default
	for _, role := range roles {
		reach, ownReach := entryOf(where, role, func(r iostate.Reach) string { return r.Role.Text })
		binding, ownBinding := entryOf(bind, role, func(b iostate.Binding) string { return b.Role.Text })
		if reach == nil && (where != nil || binding == nil) || binding == nil && bind != nil {
			continue
		}
		mayCall := callers == nil || slices.ContainsFunc(callers, func(c iostate.Name) bool { return c.Text == role || c.Text == iostate.PermitAll })
		next := Lender{Roles: []string{role}, Reach: reach, Bind: binding, Leads: mayCall || ownReach || ownBinding}
		if i := slices.IndexFunc(all, func(l Lender) bool { return l.Reach == reach && l.Bind == binding && l.Leads == next.Leads }); i >= 0 {
			all[i].Roles = append(all[i].Roles, role)
		} else {
			all = append(all, next)
		}
	}
	if bind != nil {
		slices.SortStableFunc(all, func(a, b Lender) int { return a.Bind.Role.At.Compare(b.Bind.Role.At) })
	}
	return all
}

// entryOf returns a role's own entry, or else that of PermitAll, or nil.
func entryOf[T any](entries []T, role string, roleOf func(T) string) (entry *T, own bool) {
	for i := range entries {
		switch roleOf(entries[i]) {
		case role:
			return &entries[i], true
		case iostate.PermitAll:
			entry = &entries[i]
		}
	}
	return entry, false
}

// addScope gives a view those lenders, and their lists.
func (a *Action) addScope(view *View, lenders []Lender, binds bool) {
	var roles []string
	for _, lender := range lenders {
		roles = append(roles, lender.Roles...)
	}
	restricted := a.Rule.Where != nil && !slices.ContainsFunc(lenders, func(l Lender) bool { return l.Leads && l.ReachesAll() })
	if view.opening != nil {
		view.opening = &opening{hidesRecords: restricted}
	}
	a.addLists(view, roles)
	if a.Rule.Where == nil && !binds {
		return
	}
	s := &Scope{Lenders: lenders, Binds: binds, Restricted: restricted, action: a, view: view}
	s.floors = sync.OnceValue(s.findFloors)
	view.Scope = s
	// One role's "*" hides from the union what the others' lists have, so each lender's count too.
	text := fmt.Sprintln(view.Fingerprint, a.Rule.Records.Escaped())
	if a.Rule.JudgesReadFirst() {
		text += fmt.Sprintln("first", a.Rule.Lookup.Text, a.Rule.LookupArguments, a.Rule.HasRecords)
	}
	for i, lender := range lenders {
		var alone LenderSet
		alone.Add(i)
		text += fmt.Sprintln(s.Lent(alone).Fingerprint, lender.Leads, lender.Bind)
		// A search finds only the records of the lenders that may send its fields.
		if own := s.Lent(alone).Request; !view.Request.Within(own) {
			text += fmt.Sprintln("sends", own)
		}
		if values := s.Lent(alone).Values; values != nil {
			s.JudgesValues, text = true, text+fmt.Sprintln("sends values", values)
			values.addNeeds(a, view)
		}
		view.Needs.addBinding(a, lender.Bind)
		if lender.Reach != nil {
			text += fmt.Sprintln(lender.Reach.Where)
			view.addCondition(a, lender.Reach.Where)
			s.Reads = slices.Compact(slices.Sorted(slices.Values(append(s.Reads, lender.Reach.Where.Members()...))))
		}
	}
	if view.opening == nil || restricted && a.recordPaths() != nil { // an open view has no other conditions than those of an envelope
		for _, condition := range conditionsOf(a.Version.Shapes.WithReached(a.Rule.Response)) {
			view.addCondition(a, condition)
		}
	}
	view.Fingerprint = fingerprint(text + a.jointGrants(lenders) + view.Needs.digest(a))
}

// jointGrants spells the lists through which some of the lenders may together have a field that none has alone:
// one lender's list names a shape in which another has the field. The union of all does not show that if a third has "*".
func (a *Action) jointGrants(lenders []Lender) string {
	shapes := a.Version.Shapes
	if len(lenders) <= 2 {
		return ""
	}
	var text strings.Builder
	spell := func(owner string, written []iostate.FieldList) {
		for _, list := range written {
			lender := slices.IndexFunc(lenders, func(l Lender) bool { return slices.Contains(l.Roles, list.Role.Text) })
			if lender >= 0 || list.Role.Text == iostate.PermitAll {
				fmt.Fprintf(&text, "%q %d %q\n", owner, lender, lists.Spell(list))
			}
		}
	}
	for _, written := range [][]iostate.FieldList{a.Rule.Request, a.Rule.Response} {
		if reached := shapes.Reached(written); reached != nil {
			spell("", written)
			for _, shape := range reached {
				spell(shape.Name.Text, shape.Lists)
			}
		}
		text.WriteByte('\n')
	}
	return strings.TrimRight(text.String(), "\n")
}

func conditionsOf(written []iostate.FieldList) (all []*iostate.Condition) {
	for _, list := range written {
		all = append(all, list.Conditions()...)
	}
	return all
}

// Leads reports whether any lender of the set leads.
func (s *Scope) Leads(set LenderSet) bool {
	for i := range s.Lenders {
		if set.Has(i) && s.Lenders[i].Leads {
			return true
		}
	}
	return false
}

// All returns every lender.
func (s *Scope) All() (set LenderSet) {
	for i := range s.Lenders {
		set.Add(i)
	}
	return set
}

// Unconditional returns the lenders whose WHERE is true.
func (s *Scope) Unconditional() (set LenderSet) {
	for i, lender := range s.Lenders {
		if lender.ReachesAll() {
			set.Add(i)
		}
	}
	return set
}

// Suffices reports whether some lenders give the caller a record, and all that more lenders would give of it.
func (s *Scope) Suffices(some, more LenderSet) bool {
	return s.Leads(some) && s.sameLists.Get([2]LenderSet{some, more}, func() bool {
		own, all := s.Lent(some), s.Lent(some.Or(more))
		return own.Fingerprint == all.Fingerprint && all.Request.Within(own.Request) && fmt.Sprint(own.Values) == fmt.Sprint(all.Values)
	})
}

// Following returns the lenders that are sure to lend wherever lender i does.
func (s *Scope) Following(i int) (set LenderSet) {
	for j, lender := range s.Lenders {
		if lender.Follows(s.Lenders[i]) {
			set.Add(j)
		}
	}
	return set
}

// Watcher returns a grant for records, with the members that the conditions read.
func (s *Scope) Watcher(grant *Fields) *filter.Watcher {
	return s.watchers.Get(grant, func() *filter.Watcher { return filter.NewWatcher(grant, s.Reads) })
}

// Bound returns the view of a call that satisfies the BIND of just those lenders. WHERE has yet to choose among them.
func (s *Scope) Bound(set LenderSet) *View {
	return s.bound.Get(set, func() *View {
		view := *s.view
		if s.ofAuthor {
			view.Scope = nil
			return &view
		}
		var lenders []Lender
		for i, lender := range s.Lenders {
			if lender.Bind = nil; set.Has(i) {
				lenders = append(lenders, lender)
			}
		}
		s.action.addScope(&view, lenders, false)
		return &view
	})
}

// Lent returns the view that has the lists of just those lenders, and no scope.
func (s *Scope) Lent(set LenderSet) *View {
	return s.lent.Get(set, func() *View {
		var roles []string
		for i, lender := range s.Lenders {
			if set.Has(i) {
				roles = append(roles, lender.Roles...)
			}
		}
		view := *s.view
		s.action.addLists(&view, roles)
		return &view
	})
}

// Floors returns views of which every record that the caller reaches gets at least one.
func (v *View) Floors() []*View {
	if v.Scope == nil || v.Scope.ofAuthor {
		return []*View{v}
	}
	return v.Scope.floors()
}

// Sure returns the view of the roles that lend on every record that the caller reaches.
func (v *View) Sure() *View {
	if v.Scope == nil || v.Scope.ofAuthor {
		return v
	}
	var set LenderSet
	for i, lender := range v.Scope.Lenders {
		if !slices.ContainsFunc(v.Scope.Lenders, func(leader Lender) bool { return leader.Leads && !lender.Follows(leader) }) {
			set.Add(i)
		}
	}
	return v.Scope.Lent(set)
}

func (s *Scope) findFloors() (floors []*View) {
	for i, leader := range s.Lenders {
		if leader.Leads {
			floors = append(floors, s.Lent(s.Following(i)))
		}
	}
	if floors == nil {
		return []*View{s.Lent(LenderSet{})}
	}
	return floors
}
