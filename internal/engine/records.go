package engine

import (
	"bytes"
	"errors"
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// recordCheck is the extra state of a call to an action with row-level rules (WHERE, BIND or LOOKUP). If only some of the caller's
// roles have access to the record, the request is checked again against the field allowlists of just those roles.
type recordCheck struct {
	given             input.Request // the caller's original request, kept so that it can be checked again
	strict            bool          // Input.Strict: refuse a field that is not allowed, instead of removing it
	ignoresFieldRules bool          // in audit mode: skip field validation, to find only the refusals of WHERE and BIND
	bound             []input.Bound

	// These are set for a call whose stored record must be read first (the LOOKUP rule).
	beforeWhere policy.Policy // the caller's policy with the BIND rule applied, but not yet the WHERE rule
	lookup      input.Request
	// lookupKeys holds the value of each request field that the REQUEST of LOOKUP reads, if LOOKUP has one.
	lookupKeys []rawjson.Value
	stored     Record
	authorized bool // the call has been authorized against stored, and stored is still current
	// narrowed is true once the request has been checked against the field allowlists of only those roles that may access the record.
	// That check may have removed fields. So if the record is read again, the request must be checked again, even if every role then has access.
	narrowed bool
	// edits is the body before PRESERVE added the stored fields, or nil.
	edits rawjson.Value
}

// noSuchRecord is the refusal both for a record that does not exist and for one that the caller may not access,
// so that the two cannot be told apart.
func (c *call) noSuchRecord() *problem.Problem {
	return c.withNotFoundBody(problem.NotFound.New("there is no such record among those that you reach"))
}

// withNotFoundBody gives a 404 for a record the body that the action's NOT_FOUND has, if any.
func (c *call) withNotFoundBody(refusal *problem.Problem) *problem.Problem {
	body := c.admitted.request.Target.Action.Rule.NotFound
	refusal.Body, refusal.Backend = body, body
	return refusal
}

// checkUnderRecordRules checks a call to an action with WHERE, BIND or LOOKUP, as far as that is possible without the stored record.
func (c *call) checkUnderRecordRules(unknown []string) (err error) {
	r, request := c.records, &c.admitted.request
	action := request.Target.Action
	if unknown != nil {
		return c.rehearseUnderRecordRules(unknown)
	}
	if c.policy.Binds() {
		if err := c.bind(); err != nil {
			return err
		}
	}
	if err := c.checkAndBuild(r.given, c.rulesBeforeLookup()); err != nil {
		return err
	}
	if c.policy, err = c.policy.WithRequest(&c.fields); err != nil {
		return err
	}
	if request.Writes() && action.Rule.Lookup.Text != "" {
		if err := c.fields.CheckQueryFields(); err != nil {
			return err
		}
	}
	if action.Rule.JudgesReadFirst() && c.isJudged() && c.policy.ReadNeedsLookup() {
		if err := c.fields.CheckSearchFields(authorizingFields(action)); err != nil {
			return err
		}
	}
	switch r.beforeWhere = c.policy; {
	case !c.looksUp():
		return c.authorize()
	case action.Rule.LookupArguments != nil:
		r.lookupKeys, err = c.lookupKeys()
	default:
		if r.lookup, err = c.fields.Lookup(action.LookupKeys()); err == nil && !request.Writes() {
			err = c.checkReadHasKey()
		}
	}
	if err == nil && c.preserves() {
		err = c.prepareForPreserve()
	}
	return err
}

// authorizingFields returns the fields of the request by which a read with LOOKUP is authorized.
func authorizingFields(action *rules.Action) []iostate.Path {
	fields, _ := action.LookupKeys()
	for _, reach := range action.Rule.Where {
		if fields = slices.Concat(fields, reach.Where.RequestFields()); !action.Rule.LooksUp() {
			fields = append(fields, reach.Where.Fields()...)
		}
	}
	return fields
}

// rehearseUnderRecordRules checks only the fields of a call whose access to the record cannot be decided yet: it lacks a fact,
// or the fields in unknown are placeholders for an earlier call's response.
func (c *call) rehearseUnderRecordRules(unknown []string) error {
	against := c.rulesBeforeLookup()
	against.Pending = slices.Clone(unknown)
	for _, field := range c.admitted.request.Target.Action.Rule.BoundFields() {
		against.Pending = append(against.Pending, field.String())
	}
	if err := c.checkAndBuild(c.records.given, against); err != nil {
		return err
	}
	return c.rehearseValues(against.Pending)
}

// rehearseValues refuses a value that no record and no fact could make acceptable.
func (c *call) rehearseValues(unknown []string) error {
	// Under PRESERVE the value may be the stored one. And a field may yet be stripped, if the role that grants it lacks access to the record.
	if c.preserves() || c.admitted.app.UnknownFields == configs.Strip && c.policy.View().Scope != nil {
		return nil
	}
	return c.policy.RehearseValues(&c.fields, unknown)
}

// checkFromStart repeats checkUnderRecordRules, after facts that its last run asked for have been fetched.
func (c *call) checkFromStart() error {
	r := c.records
	c.policy, r.bound, r.narrowed = c.admitted.policy.WithFacts(c.facts), nil, false
	c.method = c.backendMethod()
	return c.checkUnderRecordRules(nil)
}

// looksUp reports whether the call is authorized against a stored record that another action reads.
func (c *call) looksUp() bool {
	request := &c.admitted.request
	rule := request.Target.Action.Rule
	return rule.LooksUp() && (request.Writes() || rule.JudgesReadFirst() && c.records.beforeWhere.ReadNeedsLookup() && c.isJudged())
}

// isJudged reports whether WHERE applies to the call. It does not apply to a lookup, or to the call that fetches a claim.
func (c *call) isJudged() bool { return c.lookupFor == nil && c.purpose != ForClaim }

// lookupKeys returns the value of each request field that the REQUEST of the action's LOOKUP reads.
func (c *call) lookupKeys() (keys []rawjson.Value, _ error) {
	for _, field := range c.admitted.request.Target.Action.Rule.LookupArguments.Fields() {
		value, err := c.fields.OnlyValue(field)
		if err != nil {
			return nil, err
		}
		if len(value.Text()) == 0 {
			return nil, missingKey(field)
		}
		keys = append(keys, value)
	}
	return keys, nil
}

// checkReadHasKey refuses a read that leaves out the key which it shares with its lookup. Without the key,
// a backend may answer the lookup with the caller's own record, and the read with the data of every record.
func (c *call) checkReadHasKey() error {
	action := c.admitted.request.Target.Action
	key := action.Lookup().RecordKey()
	if keys, _ := action.LookupKeys(); filter.ContainsPath(keys, key) && action.NamesField(key[0].Name) && c.fields.Values(key) == nil {
		return missingKey(key)
	}
	return nil
}

func missingKey(field iostate.Path) error {
	return problem.MissingField.New("%s is required, since it says which record is meant", field).About(field.String())
}

// authorize applies WHERE, and the conditions on the request's values, once the stored record is known or is not needed.
func (c *call) authorize() (err error) {
	if c.admitted.request.Writes() {
		err = c.authorizeWrite(c.records.beforeWhere)
	} else {
		err = c.authorizeRead(c.records.beforeWhere)
	}
	if err != nil || c.facts.areMissing() {
		return err
	}
	// This compares values with the stored ones, so it must come after the record has been found to be in reach.
	return c.policy.CheckUnlisted(&c.fields, &c.records.stored.record, false)
}

// authorizeRead judges a read that has a LOOKUP before it is sent, and prepares the policy that filters the response.
func (c *call) authorizeRead(beforeWhere policy.Policy) (err error) {
	r := c.records
	if c.policy = beforeWhere; c.admitted.request.Target.Action.Rule.JudgesReadFirst() && c.isJudged() {
		if c.policy, err = beforeWhere.JudgeRead(r.stored.record, &c.fields); err != nil || c.facts.areMissing() {
			return c.noSuchRecord()
		}
		if len(c.policy.View().Lending) < len(beforeWhere.View().Lending) {
			err = c.checkAgain(r.given, c.rules(r.strict))
		}
		if err == nil && !c.admitted.request.Target.Action.Rule.LooksUp() {
			// checkAgain may have removed the very field that let one of the roles pass.
			again, refusal := beforeWhere.JudgeRead(r.stored.record, &c.fields)
			stillLends := func(role string) bool { return slices.Contains(again.View().Lending, role) }
			if refusal != nil || !all(c.policy.View().Lending, stillLends) {
				return c.noSuchRecord()
			}
		}
	}
	if err == nil && c.purpose != ForParent {
		c.policy, err = c.policy.ForRead(&c.fields)
	}
	c.method = c.backendMethod()
	return err
}

// rulesBeforeLookup returns the field rules for a write whose stored record has not been read yet. If the action has the PRESERVE rule,
// they tolerate every field that the caller can read, since such a field may turn out to be an unchanged copy of the stored value.
func (c *call) rulesBeforeLookup() input.Rules {
	against := c.rules(c.records.strict)
	if c.preserves() {
		against.Ignored = against.Ignored.Union(c.admitted.engine.echoableFields(c.policy))
		against.Types, against.Limits, against.Required = nil, nil, nil
	}
	return against
}

// bind applies the BIND rule, which requires certain request fields to equal given values, such as the caller's claims.
// It drops from c.policy each role whose BIND entry the request violates, and stores those fields and values in c.records.bound.
func (c *call) bind() (err error) {
	r := c.records
	against := c.rulesBeforeLookup()
	against.Required, against.Defaults = nil, nil
	if err := c.fields.Check(r.given, against); err != nil {
		return err
	}
	if c.policy, r.bound, err = c.policy.Bound(&c.fields); err != nil {
		return err
	}
	for i := range r.bound {
		r.bound[i].InTarget = isInBackendURL(c.admitted.request.Target.Action, r.bound[i].Path)
	}
	c.method = c.backendMethod()
	return nil
}

func isInBackendURL(action *rules.Action, field iostate.Path) bool {
	mapping := action.Rule.Upstream
	if mapping == nil {
		return field.Escaped() == "id"
	}
	return slices.ContainsFunc(slices.Concat(mapping.Path, mapping.Query).Fields(), func(path iostate.Path) bool { return slices.Equal(path, field) })
}

// authorizeWrite checks the WHERE condition on the record as it is stored, and as it would be after the write.
// The request must also pass the field allowlists of the roles that have access to the record.
func (c *call) authorizeWrite(beforeWhere policy.Policy) error {
	r := c.records
	write, err := beforeWhere.Write(r.stored.record, &c.fields)
	if errors.Is(err, policy.ErrNoAccess) || c.facts.areMissing() {
		return c.noSuchRecord()
	} else if err != nil {
		return err
	}
	c.policy = write.Policy()
	switch {
	case c.preserves():
		err = c.checkAndPreserve(write)
	case r.narrowed || len(c.policy.View().Lending) < len(beforeWhere.View().Lending):
		r.narrowed = true
		err = c.checkAgain(r.given, c.rules(r.strict))
	}
	if err == nil {
		c.policy, err = write.Finish(&c.fields)
	}
	if err == nil && !c.facts.areMissing() {
		err = c.policy.CheckValues(&c.fields)
	}
	return err
}

// checkAgain validates a call a second time, against the field allowlists of only those roles that may access the target record.
// The check may remove fields. If it removes one that identifies the record, the call is refused, since it could then reach other records.
func (c *call) checkAgain(given input.Request, against input.Rules) error {
	if err := c.checkAndBuild(given, against); err != nil {
		return err
	}
	same, err := c.namesSameRecord()
	if err == nil && (!same || !c.policy.HasComparedFields(&c.fields)) {
		return problem.Forbidden.New("the roles that reach this record may not send the fields that say which it is")
	}
	return err
}

// namesSameRecord reports whether the request still has the fields by which its record was looked up.
func (c *call) namesSameRecord() (bool, error) {
	r, action := c.records, c.admitted.request.Target.Action
	switch {
	case !c.looksUp():
		return true, nil
	case action.Rule.LookupArguments != nil:
		now, err := c.lookupKeys()
		return err == nil && slices.EqualFunc(now, r.lookupKeys, func(a, b rawjson.Value) bool { return bytes.Equal(a.Text(), b.Text()) }), nil
	}
	now, err := c.fields.Lookup(action.LookupKeys())
	return now.ID == r.lookup.ID && slices.Equal(now.Path, r.lookup.Path) && slices.Equal(now.Query, r.lookup.Query), err
}
