package engine

import (
	"cmp"
	"slices"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Key names the part of a rule file that a Reason comes from.
type Key string

// These are the values of Reason.Key, spelled as in a rule file.
const (
	ByAction     Key = "URI"
	ByDeprecated Key = "DEPRECATED"
	ByRoles      Key = "ROLES"
	ByBind       Key = "BIND"
	ByWhere      Key = "WHERE"
	ByUndo       Key = "UNDO"    // the only reason of a call that reverses a write
	ByRequest    Key = "REQUEST" // an entry whose where or keep has refused a value
)

// NoEntry is the Role of the Reason which says that WHERE has no entry for any role of the caller.
const NoEntry = "no entry"

// Reason is one rule that applies to a call, with its position in the rule file.
type Reason struct {
	Key  Key
	At   iostate.Position
	Role string // the role that the entry of ROLES, BIND, WHERE or REQUEST is written for

	// Holds says whether the rule lets the call pass. It is nil if that depends on the request's fields or on a record,
	// and the result has not been recorded. For a list of records, it says whether the condition holds for any.
	Holds *bool
	// Condition is the text of an entry of BIND or WHERE, or of the condition in an entry of REQUEST.
	Condition string
	// MissingClaims lists the claims that the condition reads from the caller's credentials, and that those lack.
	MissingClaims []string

	where *iostate.Condition
}

func (r Reason) holds() bool { return r.Holds != nil && *r.Holds }

// Describe returns a new Decision that lists the rules which apply to the request. caller is nil if not authenticated yet.
// Admit calls it for every Decision. The explain feature also calls it for a request that skips Admit, such as OPTIONS.
func (e *Engine) Describe(request Request, caller *auth.Caller) *Decision {
	return e.describeIn(&Decision{}, request, caller)
}

// describeIn is Describe for a Decision that is empty, but may have room for its Reasons.
func (e *Engine) describeIn(d *Decision, request Request, caller *auth.Caller) *Decision {
	action := request.Target.Action
	d.Request, d.Caller, d.Reasons = request, caller, append(d.Reasons, Reason{Key: ByAction, At: action.Rule.Name.At})
	if version := action.Version; version.Deprecation != nil {
		d.Reasons = append(d.Reasons, Reason{Key: ByDeprecated, At: version.Deprecation.At, Holds: new(!version.Gone(e.options.Now()))})
	}
	if caller == nil {
		return d
	}
	d.View = action.View(caller.Roles)
	d.RequiredClaims = e.apps[request.Target.App.Name].RequireClaims
	mayCall := d.View.Permits(rules.Call)
	if roles := action.Rule.Roles.Default; len(roles) > 0 {
		role := roles[max(slices.IndexFunc(roles, func(role iostate.Name) bool { return d.View.Holds(role.Text) }), 0)]
		d.Reasons = append(d.Reasons, Reason{Key: ByRoles, At: role.At, Role: role.Text, Holds: &mayCall})
	}
	if mayCall && d.View.Scope != nil {
		d.addRecordReasons()
	}
	return d
}

// addRecordReasons adds the entries of BIND and WHERE through which the caller can get access to a record.
func (d *Decision) addRecordReasons() {
	add := func(r Reason, role iostate.Name, claims []string) {
		r.Role, r.At = role.Text, role.At
		r.MissingClaims = slices.DeleteFunc(claims, func(name string) bool {
			value := d.Caller.Claims.Find(name)
			return value != nil && string(value) != "null" || d.Target.App.Relationships.Claim(name) != nil
		})
		if !slices.ContainsFunc(d.Reasons, func(other Reason) bool { return other.Key == r.Key && other.At == r.At }) {
			d.Reasons = append(d.Reasons, r)
		}
	}
	lenders := d.View.Scope.Lenders
	for _, lender := range lenders {
		if binding := lender.Bind; binding != nil && lender.Leads {
			add(Reason{Key: ByBind, Condition: binding.String()}, binding.Role, rules.Lender{Bind: binding}.Claims())
		}
	}
	for _, lender := range lenders {
		if reach := lender.Reach; reach != nil && lender.Leads {
			add(Reason{Key: ByWhere, Condition: reach.Where.String(), where: reach.Where}, reach.Role, reach.Where.Claims())
		}
	}
	if entries := d.Target.Action.Rule.Where; entries != nil && d.first(ByWhere) == nil {
		d.Reasons = append(d.Reasons, Reason{Key: ByWhere, At: entries[0].Role.At, Role: NoEntry, Condition: "false"})
	}
}

// addValueReasons adds the caller's entries of REQUEST that put a condition on the field whose value was refused.
func (d *Decision) addValueReasons() {
	action := d.Target.Action
	refused, _ := filter.ParsePath(d.Refusal.Fields[0])
	add := func(list lists.Written, field iostate.Path, at iostate.Position, when *iostate.Condition) {
		if when != nil && field.Overlaps(refused) {
			d.Reasons = append(d.Reasons, Reason{Key: ByRequest, At: at, Role: list.Role.Text, Holds: new(false), Condition: when.String()})
		}
	}
	for _, list := range action.Version.Shapes.WrittenOut(action.Rule.Request) {
		if !list.CountsFor(d.View.Lending) {
			continue
		}
		for _, field := range list.Fields {
			add(list, field.Path, field.At, cmp.Or(field.ValueWhere, field.Keep, field.Where))
		}
		for _, use := range list.Uses() {
			add(list, use.Path, use.Name.At, cmp.Or(use.ValueWhere, use.Keep))
		}
	}
}

// ApplyTo evaluates the WHERE entries against a JSON record, and stores the results in the Reasons. It leaves an entry alone that
// needs the backend or the request, since the engine has recorded that entry's result while it decided.
func (d *Decision) ApplyTo(record []byte) {
	d.Reasons = slices.Clone(d.Reasons) // copy before writing, since the Decisions of a batch's items share this slice
	for i, r := range d.Reasons {
		if r.where != nil && !r.where.NeedsCall() {
			d.Reasons[i].Holds = new(r.where.Holds(record, d.Caller.Claims))
		}
	}
}

// DecidingReason returns the rule that refused the call or, for an allowed call, the most specific rule that allowed it.
// If no specific rule caused the refusal, as for a wrong method or an unknown field, it returns the ByAction reason.
func (d *Decision) DecidingReason() Reason {
	refusedAs := func(kind problem.Kind) bool { return d.Refusal != nil && d.Refusal.Code == kind.Code }
	allowed := d.Refusal == nil
	deprecated, roles, bind, where := d.first(ByDeprecated), d.first(ByRoles), d.first(ByBind), d.first(ByWhere)
	switch {
	case deprecated != nil && refusedAs(problem.VersionDeprecated):
		return *deprecated
	case d.first(ByRequest) != nil:
		return *d.first(ByRequest)
	case d.LacksClaim() && (roles == nil || roles.holds()):
		// The refusal comes from the configuration, so no line of the rule file is to blame.
	case bind != nil && (allowed && where == nil || refusedAs(problem.Forbidden) && d.Refusal.Fields != nil):
		return *bind
	case where != nil && (allowed || refusedAs(problem.Forbidden) || refusedAs(problem.NotFound)):
		grants := func(r Reason) bool { return r.Key == ByWhere && (r.Condition == "true" || r.holds()) }
		if i := slices.IndexFunc(d.Reasons, grants); i >= 0 {
			return d.Reasons[i]
		}
		return *where
	case roles != nil && (allowed || !roles.holds()):
		return *roles
	}
	return *d.first(ByAction)
}

// LacksClaim reports whether the caller lacks one of RequiredClaims.
func (d *Decision) LacksClaim() bool {
	return d.Caller != nil && d.Caller.Claims.FirstMissing(d.RequiredClaims) != ""
}

func (d *Decision) first(key Key) *Reason {
	if i := slices.IndexFunc(d.Reasons, func(r Reason) bool { return r.Key == key }); i >= 0 {
		return &d.Reasons[i]
	}
	return nil
}
