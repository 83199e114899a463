package decisionlog

import (
	"cmp"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// The texts in this file quote neither a problem's detail nor a condition, since both may hold values.

// maxReasons limits the reasons of one decision. The first is the one that decided.
const maxReasons = 16

// reasons collects the reasons of one decision.
type reasons struct {
	*engine.Decision
	all []Reason
}

func reasonAt(at iostate.Position, text string) Reason {
	if at.File == "" {
		return Reason{Text: text}
	}
	// An app's rule files all lie in one directory, whose path differs between the nodes of a fleet.
	return Reason{filepath.Base(at.File) + ":" + strconv.Itoa(at.Line) + ":" + strconv.Itoa(at.Column), text}
}

func (r *reasons) add(at iostate.Position, text string) {
	if reason := reasonAt(at, text); len(r.all) < maxReasons && !slices.Contains(r.all, reason) {
		r.all = append(r.all, reason)
	}
}

// appendRefusal appends the rules that refused a call.
func appendRefusal(dst []Reason, d *engine.Decision) []Reason {
	r := reasons{d, dst}
	switch {
	case d.Target.Action == nil:
		r.add(iostate.Position{}, cmp.Or(causes[d.Refusal.Code], "the request was refused before any of its steps was admitted"))
	case d.Via == engine.ViaUndo:
		r.all = append(r.all, undoReason(d))
	default:
		r.addRefusal()
	}
	return r.all
}

// appendRecordRules appends the entries of BIND and WHERE that applied to an allowed call.
func appendRecordRules(dst []Reason, d *engine.Decision) []Reason {
	r := reasons{d, dst}
	if r.addRecordRules(d.Reasons, "", false); d.IsAbsent {
		r.add(iostate.Position{}, noSuchRecord)
	}
	return r.all
}

func undoReason(d *engine.Decision) Reason {
	return reasonAt(d.Reasons[0].At, "UNDO takes an earlier write back with "+d.Target.String())
}

const noSuchRecord = "the backend has no such record"

// causes has the text for each code of a refusal that is not about roles or records.
var causes = map[string]string{
	problem.MethodNotAllowed.Code:     "the action does not take the request's method",
	problem.VersionDeprecated.Code:    "this version has reached its end date",
	problem.OriginNotAllowed.Code:     "the network group does not allow the request's origin",
	problem.NetworkNotAllowed.Code:    "the network group does not allow the caller's address",
	problem.Unauthenticated.Code:      "the request has no valid credentials",
	problem.RateLimited.Code:          "the caller has reached a limit on calls, data or sign-ins",
	problem.FieldNotAllowed.Code:      "the request has a field that the caller may not send",
	problem.InvalidValue.Code:         "a field or an option of the request has a value that is not allowed",
	problem.MissingField.Code:         "the request lacks a field that is required",
	problem.Malformed.Code:            "the request is malformed",
	problem.TooMany.Code:              "the request, or what it asks for, is over a limit",
	problem.UnsupportedMediaType.Code: "the request's body has a type that cannot be checked",
	problem.ChainKeyMissing.Code:      "an earlier result lacks a value that this call needs",
	problem.NotUndoable.Code:          "the action has no UNDO, which an atomic request needs",
	problem.Unavailable.Code:          "the gateway could not get or store what the decision needs, or is stopping",
}

// rolesOfKind returns the list of ROLES for the way in which the action is used, or nil if the action has none.
func rolesOfKind(d *engine.Decision) []iostate.Name {
	roles := d.Target.Action.Rule.Roles
	return [...][]iostate.Name{
		rules.Call: roles.Default, rules.Batch: roles.Batch, rules.Chain: roles.Chain, rules.Hook: roles.Hook, rules.Tool: roles.MCP,
	}[d.Kind]
}

// grantOf returns the entry of ROLES that lets the caller use the action.
func grantOf(d *engine.Decision) Reason {
	rule, list := d.Target.Action.Rule, rolesOfKind(d)
	if list == nil {
		list = rule.Roles.Default
	}
	role := iostate.Name{At: rule.Name.At} // without ROLES, every role of the network group may call
	if i := slices.IndexFunc(list, func(role iostate.Name) bool { return d.View.Holds(role.Text) }); i >= 0 {
		role = list[i]
	}
	if role.Text == "" || role.Text == iostate.PermitAll {
		role.Text = d.View.Roles[0]
	}
	return reasonAt(role.At, role.Text+" may "+d.Kind.Verb()+" "+d.Target.String())
}

func (r *reasons) addRefusal() {
	rule, code, deciding := r.Target.Action.Rule, r.Refusal.Code, r.DecidingReason()
	isAboutCaller := code == problem.Forbidden.Code || code == problem.Unauthenticated.Code
	switch {
	case r.SharesRefusal:
		r.add(iostate.Position{}, "another call of the request was refused")
	case isAboutCaller && r.View != nil && !r.View.Permits(r.Kind):
		at := deciding.At
		if r.View.Permits(rules.Call) {
			at = append(slices.Clip(rolesOfKind(r.Decision)), rule.Name)[0].At
		}
		who := "no role of the caller"
		if code == problem.Unauthenticated.Code {
			who = causes[code] + ", and no anonymous caller"
		}
		r.add(at, who+" may "+r.Kind.Verb()+" "+r.Target.String())
	case isAboutCaller && r.LacksClaim():
		r.add(iostate.Position{}, "the caller lacks the claim "+r.Caller.Claims.FirstMissing(r.RequiredClaims)+", which the app requires")
	case code == problem.Forbidden.Code && r.Refusal.Fields == nil && (r.Via == engine.ViaStream || r.Via == engine.ViaSocket):
		r.add(iostate.Position{}, "the rules, the caller's credentials or a record no longer allow what was opened")
	case r.IsUnknownPath() && code == problem.NotFound.Code:
		r.add(iostate.Position{}, "no action serves "+cmp.Or(r.Endpoint, "the path, and the backend could take it for an action's"))
	case r.IsAbsent:
		r.add(cmp.Or(rule.Lookup.At, rule.Name.At), noSuchRecord)
	case deciding.Key == engine.ByWhere || deciding.Key == engine.ByBind || deciding.Key == engine.ByRequest:
		r.addRecordRefusal(deciding)
	default:
		r.add(deciding.At, cmp.Or(causes[code], "the call was refused with "+code))
		r.addLinesOf(code)
	}
}

func (r *reasons) addRecordRefusal(deciding engine.Reason) {
	// A call that the rules have refused may have met each condition that was decided, as when a write would move its record away.
	if deciding.Holds == nil || *deciding.Holds {
		r.add(deciding.At, "the "+string(deciding.Key)+" of "+r.Target.String()+" does not let the caller make this call")
	} else {
		r.add(deciding.At, textOf(deciding))
	}
	r.addRecordRules(r.Reasons, "", true)
	parents, _ := collect.Reachable(r.Parents, func(p *engine.TracedParent) []*engine.TracedParent { return p.Parents })
	for _, p := range parents {
		if p.Allowed == nil || *p.Allowed {
			continue
		}
		switch at, parent := p.Target.Action.Rule.Name.At, "the parent at "+p.Target.String(); {
		case !p.MayCall():
			r.add(at, "no role of the caller may read "+parent)
		case p.IsAbsent:
			r.add(at, "the backend does not have "+parent)
		case p.InCycle:
			r.add(at, parent+" leads back to itself")
		default:
			r.addRecordRules(p.Reasons, "for "+parent+", ", true)
		}
	}
}

// addRecordRules adds the entries of BIND, WHERE and REQUEST. For a refused call, those are the entries that did not hold.
func (r *reasons) addRecordRules(all []engine.Reason, prefix string, isRefused bool) {
	for _, reason := range all {
		if reason.Condition != "" && (!isRefused || reason.Holds != nil && !*reason.Holds) {
			r.add(reason.At, prefix+textOf(reason))
		}
	}
}

func textOf(reason engine.Reason) string {
	entry := "the " + string(reason.Key) + " entry of " + reason.Role
	switch {
	case reason.Key == engine.ByWhere && reason.Role == engine.NoEntry:
		return "WHERE has no entry for the caller's roles"
	case reason.Key == engine.ByRequest:
		return entry + " does not allow the value"
	case reason.Condition == "true":
		return entry + " reaches every record"
	case reason.Holds != nil && *reason.Holds:
		return entry + " holds"
	case len(reason.MissingClaims) > 0:
		return entry + " needs the claim " + strings.Join(reason.MissingClaims, " and ") + ", which the caller lacks"
	case reason.Holds != nil:
		return entry + " does not hold"
	}
	return entry + " applies"
}

// addLinesOf adds the lines that an author would edit to allow a call which was refused with that code.
func (r *reasons) addLinesOf(code string) {
	action := r.Target.Action
	switch code {
	case problem.FieldNotAllowed.Code:
		for _, list := range action.Rule.Request {
			if r.View.Holds(list.Role.Text) {
				r.add(list.Role.At, "the REQUEST list of "+list.Role.Text+" does not grant it")
			}
		}
	case problem.InvalidValue.Code:
		for _, field := range r.Refusal.Fields {
			if value := action.Values()[field]; value != nil {
				r.add(value.TypeName.At, "VALUES describes "+field)
			}
		}
	case problem.MissingField.Code:
		for _, field := range action.Rule.Required {
			if slices.Contains(r.Refusal.Fields, field.Path.String()) {
				r.add(field.At, "REQUIRED has "+field.Path.String())
			}
		}
	case problem.RateLimited.Code:
		for _, limit := range action.Rule.RateLimits {
			if r.View != nil && r.View.Holds(limit.Role.Text) {
				r.add(limit.Role.At, "RATELIMIT limits the calls of "+limit.Role.Text)
			}
		}
	}
}
