package engine

import (
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// maxBufferedUpload caps an upload that must be read into memory to be checked, even if the action's UPLOAD rule allows more.
const maxBufferedUpload = 256 << 20

// Input is the data that a call carries.
type Input struct {
	input.Request

	// Source is the unread body of the HTTP request. It is nil if there is none, or if the call is part of a batch or a chain.
	Source inbound.Body
	// Fields is a JSON object with more request fields, for a call that is not itself an HTTP request, such as a batch item.
	Fields rawjson.Value

	// Transformed says that an option such as ?depth=1 will edit the response body. The body must then be JSON,
	// even for a caller who is granted every field ("*").
	Transformed bool
	// TransformedIfJSON says that the response body will be edited if it is JSON, for example by the app's default options.
	// A body that is not JSON is handled as if this were false.
	TransformedIfJSON bool
	// Strict says that the gateway built the request itself. A field that the rules do not grant is then an error, and never silently removed.
	Strict bool
}

// Pending is a call whose request fields have been validated. The caller's access to the target record may still be unchecked.
// A Pending cannot be sent until Resolve turns it into a Permit. Call Release when done with it.
type Pending struct{ pending handle }

// Check validates the request's fields against the allowlists of the caller's roles, and builds the backend's request from the
// valid fields.
func (a *Admitted) Check(in *Input) (Pending, error) {
	c := newCall(a, in)
	c.decision = a.decision.forCall()
	c.startTrace()
	c.notesStrays = a.engine.options.Drift != nil
	err := c.check(in, nil)
	c.noteStrays(&c.fields)
	isDeferred := c.facts.areMissing() // Resolve fetches the facts, and checks the call again
	if isDeferred {
		err = c.checkWithoutFacts()
	} else if err == nil && a.request.Kind == rules.Chain && c.needsLookup() {
		err = c.rehearseValues(nil) // the record is looked up in the call's turn, when earlier calls have been sent
	}
	if err != nil {
		defer c.release()
		return Pending{}, c.refuse(err)
	}
	if !isDeferred {
		c.decision.setBackendRequest(c)
	}
	return Pending{c.handle()}, nil
}

// checkWithoutFacts refuses an inner call that would be refused whatever the missing facts are, so that none of the other calls of its
// request is sent. It also builds the backend's request, but for the values of BIND, so that Size can tell its size.
func (c *call) checkWithoutFacts() error {
	if c.admitted.request.IsPlain() {
		return nil
	}
	c.policy, c.records.bound = c.admitted.policy.WithFacts(c.facts), nil
	return c.rehearseUnderRecordRules(nil)
}

// Rehearse validates one call of a chain (a sequence of calls that feed each other) before any of the calls is sent.
// The fields named in unknown hold placeholders, since their values will come from an earlier call's response.
// Rehearse fails only if Check would fail for every possible value of those fields.
func (a *Admitted) Rehearse(in *Input, unknown []string) error {
	c := newCall(a, in)
	defer c.release()
	rehearsed := *in
	rehearsed.Fields, unknown = c.names().Conventions.Rehearsal(in.Fields, unknown, a.request.Target.Action.Rule.Required, c.policy.View().Request)
	c.notesStrays = a.engine.options.Drift != nil && !a.audited
	if err := c.check(&rehearsed, unknown); err != nil && !c.facts.areMissing() {
		return err
	}
	c.notesStrays = false // the call goes on to Check, which notes them
	return nil
}

// Size returns the number of bytes in the path, the query and the body of the backend's request.
func (p Pending) Size() int {
	c := p.pending.get()
	if c.fields.Stream != nil {
		return len(c.target) + c.fields.StreamLength
	}
	return len(c.target) + len(c.fields.Body)
}

// IsUpload reports whether the caller's body will be streamed to the backend as it arrives.
func (p Pending) IsUpload() bool { return p.pending.get().interrupt != nil }

// Release frees the call's memory. Any later use of the Pending or its Permit panics.
func (p Pending) Release() { p.pending.get().release() }

func (c *call) check(in *Input, unknown []string) (err error) {
	if c.admitted.request.IsUnknownPath() {
		return c.checkUnknownPath(in)
	}
	given, against := in.Request, c.unrelaxedRules(in.Strict)
	against.Pending = unknown
	if !c.admitted.request.IsPlain() {
		given, err = c.innerRequest(in)
	} else if in.Source != nil {
		err = c.readBody(&given, in.Source, &against)
	}
	if err != nil {
		return err
	}
	if c.admitted.audited {
		c.auditRequest(given, &against)
	}
	if c.records != nil {
		c.records.given = given
		return c.checkUnderRecordRules(unknown)
	}
	return c.checkAndBuild(given, against)
}

// checkAndBuild checks the request's fields, and builds the backend's path, query and body from the fields that passed.
func (c *call) checkAndBuild(given input.Request, against input.Rules) (err error) {
	if err := c.fields.Check(given, against); err != nil {
		return err
	}
	if err := c.policy.CheckUnlisted(&c.fields, nil, false); err != nil {
		return err
	}
	target := c.admitted.request.Target
	c.target, err = c.fields.AppendTarget(c.target[:0], target.Action)
	if err == nil && c.mayReachOtherAction() {
		err = problem.NotFound.New("%s does not serve that path, which the backend could take for another action's", target)
	}
	if given.Stream == nil && c.records == nil && !c.decision.hasReport() {
		c.fields.Forget()
	}
	return err
}

// mayReachOtherAction reports whether the backend could take the call's path for another action's. The rest of a path can spell one.
// So can a parameter whose type is only audited, as in /users/export for /users/{id}.
func (c *call) mayReachOtherAction() bool {
	target, routes := c.admitted.request.Target, c.admitted.engine.options.Routes
	mapping := target.Action.Rule.Upstream
	takesRest := mapping != nil && mapping.Path.HasRest()
	if !takesRest && !c.hasInvalidValue {
		return false
	}
	path, _, _ := strings.Cut(string(c.target), "?")
	return takesRest && routes.Shadowed(target, path) || c.hasInvalidValue && routes.LeadsToOtherAction(target, path)
}

// rules returns what the request's fields are validated against: the allowlist of the caller's roles, the required fields, the types
// and so on. If strict is true, a field that is not allowed is always an error, and never silently removed.
func (c *call) rules(strict bool) input.Rules {
	against := c.unrelaxedRules(strict)
	if c.admitted.auditsOnlyFields() {
		against.KeepToWatched()
	}
	return against
}

// unrelaxedRules is like rules, and keeps the types, the constraints and the required fields that enforce.records only audits.
func (c *call) unrelaxedRules(strict bool) input.Rules {
	a := &c.admitted
	action, view, config := a.request.Target.Action, c.policy.View(), a.engine.options.Config
	rule, names := action.Rule, c.names()
	against := input.Rules{
		Fields:        c.sendable(),
		Visible:       view.Response,
		Names:         names,
		Conventions:   names.Conventions,
		Searches:      rule.Read,
		Declared:      action.Types(),
		Methods:       rule.Methods,
		Required:      rule.Required,
		TakesFiles:    rule.Upload > 0,
		Body:          rule.Body,
		Limits:        action.Limits(),
		Defaults:      rule.Defaults.Request,
		Method:        a.request.Method,
		BackendMethod: c.method,
		AlwaysAllow:   a.app.AlwaysAllow,
		FieldSelector: a.app.FieldSelector,
		Nesting:       a.app.Nesting,
		Strip:         a.app.UnknownFields == configs.Strip && !strict,
		NotesStripped: c.decision.hasReport(),
		NotesStrays:   c.notesStrays,
		Depth:         config.Limits.Depth,
		MaxBody:       int(config.Limits.RequestBody),
	}
	if !strict {
		against.Ignored = action.Ignored
	}
	if upload := int(rule.Upload); upload > 0 {
		against.MaxBody = min(upload, max(against.MaxBody, maxBufferedUpload))
	}
	if a.app.checksTypes {
		against.Types = action.Types()
	}
	if r := c.records; r != nil {
		against.Watched, against.Bound, against.HoldsBody = against.Names.Watched, r.bound, true
		if r.ignoresFieldRules {
			against.Strip, against.Types, against.Limits, against.Required, against.Body = true, nil, nil, nil, ""
		}
	}
	if a.request.Writes() && !c.preserves() {
		against.Read = c.policy.ListsOfLookup()
	}
	if rule.Paging != nil && !c.policy.ShowsAll() && !c.purpose.fetchesFact() {
		against.Sortable = func(field iostate.Path) bool {
			sortable, _ := c.policy.Sortable(field)
			return sortable
		}
	}
	return against
}

// sendable returns the request allowlist. The fields of a parent's call come from the rules, so the caller's lists do not limit them.
func (c *call) sendable() *filter.Tree {
	if c.purpose == ForParent {
		return filter.Everything
	}
	return c.policy.View().Request
}

func (c *call) names() *input.Names {
	e, target := c.admitted.engine, c.admitted.request.Target
	return e.actionNames.Get(target, func() *input.Names {
		return input.NewNames(target.Action, e.options.Policies.VersionNames(target.Action.Version), c.admitted.app.Nesting)
	})
}

func (c *call) limits() *configs.Limits { return &c.admitted.engine.options.Config.Limits }

// innerRequest builds the request of a call that is not itself an HTTP request, such as a batch item.
// It puts in.Fields in the query or in the body, depending on the method and the action's QUERY and BODY keys.
func (c *call) innerRequest(in *Input) (input.Request, error) {
	limits := c.limits()
	if len(in.Fields) > int(limits.RequestBody) {
		return input.Request{}, problem.BodyTooLarge.New("the fields are over the limit of %v", limits.RequestBody)
	}
	request := &c.admitted.request
	return input.Builder{
		Method: request.Method, Conventions: c.names().Conventions, Nesting: c.admitted.app.Nesting, Fields: c.sendable(),
		MaxQuery: int(limits.Headers), MaxBody: int(limits.RequestBody), OmitsNulls: request.Kind == rules.Tool && !request.Writes(),
	}.Build(in.Request, in.Fields)
}

// readBody stores the caller's body in given: as a stream if the action's UPLOAD rule allows that, and otherwise read into memory.
func (c *call) readBody(given *input.Request, body inbound.Body, against *input.Rules) (err error) {
	request := &c.admitted.request
	limit, upload := against.MaxBody, int(request.Target.Action.Rule.Upload)
	streams := upload > 0 && !request.IsGet() && input.Streams(given.ContentType) && !body.Small()
	// Do not stream a multipart body under row-level rules (WHERE, BIND) or conditions on values, since a field that they test may come after the file.
	streams = streams && (!request.Target.Action.Rule.JudgesRecords() && !c.admitted.enforced().policy.JudgesRecords() || !input.IsMultipart(given.ContentType))
	if streams {
		limit = upload
	}
	// Check the URL and the headers first, so that a bad request is refused without waiting for its body.
	// A Content-Length over the limit is left for body.Open or body.ReadAll to refuse.
	if length := body.Length(); !body.Arrived() && length <= limit && !c.admitted.audited {
		if c.records != nil {
			*against = c.rulesBeforeLookup()
		}
		if err := c.fields.CheckHead(*given, *against, length > 0 && given.ContentType != ""); err != nil {
			return err
		}
	}
	if streams {
		c.interrupt = body.Interrupt
		given.Stream, given.StreamLength, err = body.Open(limit)
		return err
	}
	given.Body, err = body.ReadAll(limit)
	return err
}
