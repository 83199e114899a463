package gateway

import (
	"net/netip"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Explanation describes what the gateway would do with a Question, and which lines of the rule files decide that.
type Explanation struct {
	Allowed bool     `json:"allowed"`
	Status  int      `json:"status,omitempty"` // Status, Code, Detail and Fields are set only if the request is refused.
	Code    string   `json:"code,omitempty"`
	Detail  string   `json:"detail,omitempty"`
	Fields  []string `json:"fields,omitempty"`

	Action   string            `json:"action,omitempty"`
	Version  int               `json:"version,omitempty"`
	Group    string            `json:"networkGroup,omitempty"`
	Networks []netip.Prefix    `json:"cidrs,omitempty"`
	Roles    []string          `json:"roles"`        // Roles holds the caller's roles that the network group recognizes.
	At       *iostate.Position `json:"at,omitempty"` // At is the position of the rule that decided the outcome.
	Upstream string            `json:"upstream,omitempty"`
	Request  []Grant           `json:"request"`
	Response []Grant           `json:"response"`

	Credentials string   `json:"credentials,omitempty"` // Credentials is "optional" if invalid credentials make the caller anonymous.
	Ignored     []string `json:"ignored,omitempty"`     // Ignored lists the request fields that are dropped, and not refused, if the caller may not send them.
	Timeout     string   `json:"timeout,omitempty"`     // Timeout is set if the action has its own timeout.
	Body        string   `json:"body,omitempty"`        // Body is "object" or "array" if the action requires that kind of request body.
	Creates     string   `json:"creates,omitempty"`     // Creates names the action that the Location of a 201 response points to.
	Socket      bool     `json:"socket,omitempty"`      // Socket is true if the call may be upgraded to a WebSocket.
	Tool        bool     `json:"tool,omitempty"`        // Tool is true if the caller may also use the action as an MCP tool.

	// Where and Bind hold the WHERE and BIND entries that apply to the caller. If the action has WHERE and no entry
	// applies, the caller may access no record.
	Where    []Reach `json:"where,omitempty"`
	Bind     []Reach `json:"bind,omitempty"`
	Records  string  `json:"records,omitempty"`
	Lookup   string  `json:"lookup,omitempty"`
	Preserve bool    `json:"preserve,omitempty"`
}

// Grant is an entry of a REQUEST or RESPONSE field list that applies to the caller.
type Grant struct {
	Field    string           `json:"field"`
	Excluded bool             `json:"excluded,omitempty"`
	Scalars  bool             `json:"scalars,omitempty"` // Scalars is true if the entry allows only a string, a number or a boolean.
	Mask     string           `json:"mask,omitempty"`
	Where    string           `json:"where,omitempty"`
	Shape    string           `json:"shape,omitempty"` // Shape names the entry of SHAPES whose fields are granted.
	Role     string           `json:"role"`
	At       iostate.Position `json:"at"`
}

// Reach is a WHERE or BIND entry that applies to the caller. Such entries restrict which records the caller may access.
type Reach struct {
	Condition string           `json:"condition"`
	Role      string           `json:"role"`
	At        iostate.Position `json:"at"`
	// Holds says whether Question.Record satisfies a WHERE condition. It is nil for BIND, and if the Question has no
	// Record.
	Holds   *bool    `json:"holds,omitempty"`
	Lacking []string `json:"lacking,omitempty"` // Lacking lists the claims that the condition needs and the caller does not have.
}

func conditionText(condition *iostate.Condition) string {
	if condition == nil {
		return ""
	}
	return condition.String()
}

// explanationOf builds an Explanation from the engine's decision and from the settings of the decision's action.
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
	// If a write is refused after its record has been looked up, its backend request has been built but is never sent,
	// so do not show that request.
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

// grantsOf returns the entries of the field lists that apply to the caller. It leaves out an entry that has no effect
// because another entry overrides it, such as a mask on a field that another role grants in full.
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
