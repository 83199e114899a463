package gateway

import (
	"cmp"
	"encoding/json"
	"net/netip"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/internal/marks"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Explanation describes what the gateway would do with a hypothetical request (a Question), and which lines of the rule files
// decide that.
type Explanation struct {
	Allowed bool     `json:"allowed"`
	Status  int      `json:"status,omitempty"` // Status, Code, Detail and Fields are set only if the request is refused.
	Code    string   `json:"code,omitempty"`
	Detail  string   `json:"detail,omitempty"`
	Fields  []string `json:"fields,omitempty"`

	// UnknownPath is true if no action serves the path, and enforce.unknownPaths: pass applies to it. If Allowed is true too,
	// the request and its response pass unfiltered. Action is then empty.
	UnknownPath bool `json:"unknownPath,omitempty"`

	// AuditMode is empty unless the configuration is in audit mode. It then says what the gateway does in place of what is explained here,
	// as in "filters nothing".
	AuditMode string `json:"auditMode,omitempty"`

	Action   string         `json:"action,omitempty"`
	Version  int            `json:"version,omitempty"`
	Group    string         `json:"networkGroup,omitempty"`
	Networks []netip.Prefix `json:"cidrs,omitempty"`
	// Roles holds the caller's roles that count for this action: a network group (see configs.NetworkGroup) may recognize
	// only some roles.
	Roles    []string          `json:"roles"`
	At       *iostate.Position `json:"at,omitempty"` // At is the position of the rule that decided the outcome.
	Upstream string            `json:"upstream,omitempty"`
	Request  []Grant           `json:"request"`
	Response []Grant           `json:"response"`

	// Credentials is "optional" if the action treats a caller with invalid credentials as anonymous, instead of refusing the call.
	Credentials string `json:"credentials,omitempty"`
	// RequiredClaims lists the claims that every caller of the app must have.
	RequiredClaims []string `json:"requiredClaims,omitempty"`
	// Ignored lists the request fields that are silently dropped, instead of causing an error, if the caller is not allowed to send them.
	Ignored []string `json:"ignored,omitempty"`
	// Timeout is the action's own backend timeout, such as "5s". It is empty if the action uses the default.
	Timeout string `json:"timeout,omitempty"`
	Body    string `json:"body,omitempty"` // Body is the action's BODY: "object", "array", "form", "raw" or empty.
	// Query describes the fields whose place and style QUERY gives, as in "ids (commas)".
	Query []string `json:"query,omitempty"`
	Read  bool     `json:"read,omitempty"` // Read is true if the action has READ, and so counts as a read whatever its method.
	// Creates names the action whose URL goes in the Location header of this action's 201 Created response.
	Creates string `json:"creates,omitempty"`
	Socket  bool   `json:"socket,omitempty"` // Socket is true if the call may be upgraded to a WebSocket.
	Tool    bool   `json:"tool,omitempty"`   // Tool is true if the caller may also use the action as an MCP tool.

	// Where and Bind hold the row-level security rules that apply to the caller. A WHERE entry is a condition that records
	// must meet, and a BIND entry ties a request field to a claim of the caller. If the action has WHERE and no entry
	// applies, the caller may access no record.
	Where    []Reach `json:"where,omitempty"`
	Bind     []Reach `json:"bind,omitempty"`
	Records  string  `json:"records,omitempty"`
	Lookup   string  `json:"lookup,omitempty"`
	Preserve bool    `json:"preserve,omitempty"`

	// LookupUpstream is the backend request that the action's LOOKUP made. It is empty if none was needed.
	LookupUpstream string `json:"lookupUpstream,omitempty"`
	// LookupArguments spells the REQUEST of LOOKUP, as in "(id: issue)".
	LookupArguments string `json:"lookupArguments,omitempty"`
	// JudgedFirst is true for a read with LOOKUP, whose WHERE is evaluated before the read is sent.
	JudgedFirst bool `json:"judgedFirst,omitempty"`
	// Sets says which field of the record a field of the request sets, where their names differ.
	Sets []FieldTarget `json:"sets,omitempty"`
	// NotFound is the body of the 404 for a record that is absent or inaccessible, if the rules give one.
	NotFound json.RawMessage `json:"notFound,omitempty"`
	// RefusedValue holds the entries of REQUEST whose condition a value of the request does not meet.
	RefusedValue []Reach `json:"refusedValue,omitempty"`

	// Removed and Masked name the fields of Question.Record that the caller would not get, and would get only through a mask.
	Removed []string `json:"removed,omitempty"`
	Masked  []string `json:"masked,omitempty"`

	// Parents holds the ALLOWED_BY tests that the decision needed. MoreParents is true if there were too many to list them all.
	Parents     []ParentCheck `json:"parents,omitempty"`
	MoreParents bool          `json:"moreParents,omitempty"`
	// FetchedClaims holds the entries of CLAIMS that the decision needed.
	FetchedClaims []FetchedClaim `json:"fetchedClaims,omitempty"`
	// UnusedAnswers lists the keys of Question.Answers that answered no call.
	UnusedAnswers []string `json:"unusedAnswers,omitempty"`
}

// FieldTarget is an entry of SETS. Target is empty if the request's field stands for the whole record.
type FieldTarget struct {
	Field  string           `json:"field"`
	Target string           `json:"target"`
	At     iostate.Position `json:"at"`
}

// Grant is an entry that applies to the caller in an action's field allowlist (REQUEST or RESPONSE in the rule file).
type Grant struct {
	Field    string `json:"field"`
	Excluded bool   `json:"excluded,omitempty"`
	Scalars  bool   `json:"scalars,omitempty"` // Scalars is true if the entry allows only a string, a number or a boolean.
	Mask     string `json:"mask,omitempty"`
	Where    string `json:"where,omitempty"`
	Keep     string `json:"keep,omitempty"` // Keep is the condition that an element of the field must meet.
	// Shape is set if the entry grants the fields of a reusable, named allowlist (defined under SHAPES in a rule file). It is that name.
	Shape string           `json:"shape,omitempty"`
	Role  string           `json:"role"`
	At    iostate.Position `json:"at"`
	// Sensitive is the highest class among the marked fields that the entry grants. The fields of a shape count in their own entries.
	Sensitive iostate.Sensitivity `json:"sensitive,omitempty"`
}

// Reach is a row-level security rule (a WHERE or BIND entry of a rule file) that restricts which records the caller may access.
type Reach struct {
	Condition string           `json:"condition"`
	Role      string           `json:"role"`
	At        iostate.Position `json:"at"`
	// Holds says whether Question.Record satisfies Condition. It is nil if no Record was given, and for a BIND entry, which
	// constrains the request and not the record. A condition that needs the backend or the request has a result whenever
	// the gateway decided it, and so has every entry of a ParentCheck.
	Holds   *bool    `json:"holds,omitempty"`
	Lacking []string `json:"lacking,omitempty"` // Lacking lists the claims that the condition needs and the caller's credentials lack.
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
	e.Group, e.Networks, e.Roles, e.RequiredClaims = group.Name, group.Networks, view.Roles, d.RequiredClaims
	if d.IsUnknownPath() {
		e.UnknownPath, e.Upstream = true, d.BackendRequest
		return e
	}
	e.Action, e.Version, e.At = d.Target.String(), action.Version.Number, new(d.DecidingReason().At)
	// A write may be refused after the gateway has fetched the stored record to check access. The backend request has been
	// built by then but is never sent, so do not show that request.
	if d.IsPlain() && (e.Allowed || !rule.LooksUp()) {
		e.Upstream = d.BackendRequest
	}
	e.Body, e.Creates, e.Socket = rule.Body, rule.Creates.Text, rule.Socket
	e.Query, e.Read = rule.QueryTexts(), rule.Read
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
		withAnyValue := view.Request
		if view.Values != nil {
			withAnyValue = view.Values.Always
		}
		e.Request = grantsOf(view, action.Marks(), view.Request, withAnyValue, shapes.WrittenOut(rule.Request))
		e.Response = grantsOf(view, action.Marks(), view.Response, view.Response, shapes.WrittenOut(rule.Response))
		e.Records, e.Lookup, e.Preserve = rule.Records.Escaped(), rule.Lookup.Text, rule.Preserve
		e.LookupUpstream, e.LookupArguments, e.JudgedFirst = d.LookupRequest, rule.LookupArguments.String(), rule.JudgesReadFirst()
		e.Sets = collect.Map(rule.Sets, func(set iostate.Set) FieldTarget {
			return FieldTarget{set.Field.Escaped(), set.Target.Escaped(), set.At}
		})
		e.NotFound = rule.NotFound
	}
	e.Where, e.Bind, e.RefusedValue = entriesOf(d.Reasons, engine.ByWhere), entriesOf(d.Reasons, engine.ByBind), entriesOf(d.Reasons, engine.ByRequest)
	e.Parents, e.MoreParents = parentChecksOf(d.Parents, map[*engine.TracedParent]bool{}), d.OmitsParents
	for _, claim := range d.FetchedClaims {
		e.FetchedClaims = append(e.FetchedClaims, fetchedClaimOf(claim, d.Target))
	}
	return e
}

// entriesOf returns the reasons that come from one key of a rule file.
func entriesOf(reasons []engine.Reason, key engine.Key) (entries []Reach) {
	for _, reason := range reasons {
		if reason.Key == key {
			entries = append(entries, Reach{Condition: reason.Condition, Role: reason.Role, At: reason.At, Holds: reason.Holds, Lacking: reason.MissingClaims})
		}
	}
	return entries
}

// grantsOf returns the entries of the field allowlists that apply to the caller. It leaves out an entry that another entry
// overrides, such as the redaction of a field that another of the caller's roles may see in full.
// always is the part of granted that does not depend on the values in a request.
func grantsOf(view *rules.View, marked rules.Marks, granted, always *rules.Fields, written []lists.Written) []Grant {
	grants := []Grant{}
	for _, list := range written {
		if !list.CountsFor(view.Lending) {
			continue
		}
		for _, field := range list.Fields {
			shown := granted.MayAt(field.Path)
			overruled := !field.IsPlain() && (always.At(field.Path) == filter.Everything || field.Mask < shown.Mask())
			if field.Excluded == (len(shown) == 0) && !overruled {
				class := marks.Highest(marked.Find(marks.Query{Granted: granted, Under: field.Path}))
				grants = append(grants, Grant{
					Field: field.Path.Escaped(), Sensitive: class, Excluded: field.Excluded, Scalars: field.Scalars, Mask: field.Mask.String(),
					Where: conditionText(cmp.Or(field.ValueWhere, field.Where)), Keep: conditionText(field.Keep), Role: list.Role.Text, At: field.At,
				})
			}
		}
		for _, use := range list.Uses() {
			if len(granted.MayAt(use.Path)) > 0 {
				grants = append(grants, Grant{
					Field: use.Path.Escaped(), Shape: use.Name.Text, Where: conditionText(cmp.Or(use.ValueWhere, use.Where)), Keep: conditionText(use.Keep),
					Role: list.Role.Text, At: use.Name.At,
				})
			}
		}
	}
	return grants
}
