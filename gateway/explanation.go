package gateway

import (
	"net/netip"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Explanation is what the gateway would do with a Question, and on which lines of the rules.
type Explanation struct {
	Allowed bool     `json:"allowed"`
	Status  int      `json:"status,omitempty"` // of a refusal, like the next three
	Code    string   `json:"code,omitempty"`
	Detail  string   `json:"detail,omitempty"`
	Fields  []string `json:"fields,omitempty"`

	Action   string            `json:"action,omitempty"`
	Version  int               `json:"version,omitempty"`
	Group    string            `json:"networkGroup,omitempty"`
	Networks []netip.Prefix    `json:"cidrs,omitempty"`
	Roles    []string          `json:"roles"`        // those that count in the group
	At       *iostate.Position `json:"at,omitempty"` // the line that decides
	Upstream string            `json:"upstream,omitempty"`
	Request  []Grant           `json:"request"`
	Response []Grant           `json:"response"`

	Credentials string   `json:"credentials,omitempty"` // "optional" if the action takes wrong ones for none
	Ignored     []string `json:"ignored,omitempty"`     // request fields that are dropped if the caller may not send them
	Timeout     string   `json:"timeout,omitempty"`     // the action's own
	Body        string   `json:"body,omitempty"`        // "object" or "array", if a body must be that
	Creates     string   `json:"creates,omitempty"`     // the action that a 201's Location leads to
	Socket      bool     `json:"socket,omitempty"`      // the call may become a WebSocket
	Tool        bool     `json:"tool,omitempty"`        // the caller has the action as a tool too

	Where    []Reach `json:"where,omitempty"` // the caller's entries; none under WHERE means no record
	Bind     []Reach `json:"bind,omitempty"`
	Records  string  `json:"records,omitempty"`
	Lookup   string  `json:"lookup,omitempty"`
	Preserve bool    `json:"preserve,omitempty"`
}

// Grant is one entry of a field list that the caller has.
type Grant struct {
	Field    string           `json:"field"`
	Excluded bool             `json:"excluded,omitempty"`
	Scalars  bool             `json:"scalars,omitempty"` // it grants only a string, number or boolean
	Mask     string           `json:"mask,omitempty"`
	Where    string           `json:"where,omitempty"`
	Shape    string           `json:"shape,omitempty"` // it grants what that shape does
	Role     string           `json:"role"`
	At       iostate.Position `json:"at"`
}

// Reach is an entry of WHERE or BIND that a caller has.
type Reach struct {
	Condition string           `json:"condition"`
	Role      string           `json:"role"`
	At        iostate.Position `json:"at"`
	Holds     *bool            `json:"holds,omitempty"`   // of the Question's Record, if it has one
	Lacking   []string         `json:"lacking,omitempty"` // the claims that it reads, and the caller lacks
}

func conditionText(condition *iostate.Condition) string {
	if condition == nil {
		return ""
	}
	return condition.String()
}

// explanationOf presents the engine's decision, together with the settings of its action.
func explanationOf(d *engine.Decision) Explanation {
	e := Explanation{Allowed: d.Refusal == nil, Roles: []string{}, Request: []Grant{}, Response: []Grant{}}
	if refusal := d.Refusal; refusal != nil {
		e.Status, e.Code, e.Detail, e.Fields = refusal.Status, refusal.Code, refusal.Detail, refusal.Fields
	}
	action := d.Target.Action
	if action == nil {
		return e
	}
	rule, view, group := action.Rule, d.View, action.Version.Controller.Group
	e.Action, e.Version, e.Group, e.Networks = d.Target.String(), action.Version.Number, group.Name, group.Networks
	e.Roles, e.At = view.Roles, new(d.DecidingReason().At)
	// A write that its lookup refused was built, but never sent.
	if d.IsPlain() && (e.Allowed || !rule.LooksUp()) {
		e.Upstream = d.BackendRequest
	}
	e.Body, e.Creates, e.Socket = rule.Body, rule.Creates.Text, rule.Socket
	if rule.OptionalCredentials {
		e.Credentials = "optional"
	}
	for _, field := range rule.Ignore {
		e.Ignored = append(e.Ignored, field.Path.Escaped())
	}
	if rule.Timeout != 0 {
		e.Timeout = rule.Timeout.String()
	}
	if view.Permits(rules.Call) {
		shapes := action.Version.Shapes
		e.Request, e.Response = grantsOf(view, view.Request, shapes.WrittenOut(rule.Request)), grantsOf(view, view.Response, shapes.WrittenOut(rule.Response))
		e.Records, e.Lookup, e.Preserve = rule.Records.Escaped(), rule.Lookup.Text, rule.Preserve
	}
	for _, reason := range d.Reasons {
		entry := Reach{Condition: reason.Condition, Role: reason.Role, At: reason.At, Holds: reason.Holds, Lacking: reason.MissingClaims}
		switch reason.Key {
		case engine.ByWhere:
			e.Where = append(e.Where, entry)
		case engine.ByBind:
			e.Bind = append(e.Bind, entry)
		}
	}
	return e
}

// grantsOf leaves out an entry that another of the caller's has overruled.
func grantsOf(view *rules.View, granted *rules.Fields, written []lists.Written) []Grant {
	grants := []Grant{}
	for _, list := range written {
		if !list.CountsFor(view.Lending) {
			continue
		}
		for _, field := range list.Fields {
			shown := granted.MayAt(field.Path)
			overruled := !field.IsPlain() && (granted.At(field.Path) == filter.Everything || field.Mask < shown.Mask())
			if field.Excluded == (len(shown) == 0) && !overruled {
				grants = append(grants, Grant{
					Field: field.Path.Escaped(), Excluded: field.Excluded, Scalars: field.Scalars, Mask: field.Mask.String(), Where: conditionText(field.Where),
					Role: list.Role.Text, At: field.At,
				})
			}
		}
		for _, use := range list.Uses() {
			if len(granted.MayAt(use.Path)) > 0 {
				grants = append(grants, Grant{Field: use.Path.Escaped(), Shape: use.Name.Text, Where: conditionText(use.Where), Role: list.Role.Text, At: use.Name.At})
			}
		}
	}
	return grants
}
