package engine

import (
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/preserve"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
)

// preserves reports whether fields of the stored record must be copied into the request body, so that the write does not erase the fields
// that the caller may not send. That is so for a write to an action with the PRESERVE rule, if the backend's method takes a body.
func (c *call) preserves() bool {
	request := &c.admitted.request
	return request.Target.Action.Rule.Preserve && request.Writes() && !input.InQuery(c.method) && c.purpose != ForParent
}

// echoableFields returns the fields that the caller can read, and so may send back unchanged in a write to an action
// with the PRESERVE rule, even if the request allowlist lacks them.
func (e *Engine) echoableFields(p policy.Policy) *filter.Tree {
	return e.echoable.Get(p.Key(), p.EchoableFields)
}

func notPreservable() error {
	return problem.UnsupportedMediaType.New("this action keeps the fields that you cannot send, so its body must be one JSON object")
}

// prepareForPreserve readies the request body for merging with the stored record's fields.
// It refuses a body that cannot be merged, since sending that body as it is would erase the stored fields.
// A request with no body gets an empty object. A JSON body is converted to UTF-8, which is the encoding of the stored fields.
func (c *call) prepareForPreserve() (err error) {
	given := &c.records.given
	switch {
	case len(given.Body) == 0 && given.Stream == nil:
		body := rawjson.Value("{}")
		if wrapper, listed := c.names().Wrapper(); listed {
			body, _ = jsonedit.Set(nil, wrapper, body)
		}
		given.ContentType, given.Body = input.JSON, body
	case c.fields.Object() != nil:
		*given, err = given.InUTF8()
	case !c.fields.IsPatch() || c.method != "PATCH":
		err = notPreservable()
	}
	return err
}

// checkAndPreserve validates the fields in which the request body differs from the stored record.
// It then copies into the body the stored fields that the write would otherwise erase.
func (c *call) checkAndPreserve(write policy.Write) error {
	given, against := c.records.given, c.rules(c.records.strict)
	if c.fields.IsPatch() {
		if err := c.checkAgain(given, against); err != nil {
			return err
		}
		return c.checkPatchUnderPreserve(write)
	}
	sent, err := input.ParseJSON(given.Body, against.Depth)
	if err == nil {
		err = input.CheckDistinct(sent)
	}
	if err != nil {
		return err
	}
	wrapped := c.isWrapped(write, sent) || c.needsWrapper(sent, against)
	record := c.preserver(write, wrapped)
	defer record.Release()
	record.Query = c.fields.QueryObject()
	if record.Wrapper != nil && jsonedit.Get(sent, record.Wrapper).Kind() == rawjson.Array {
		return notPreservable()
	}
	if given.Body, err = record.Edits(sent); err != nil {
		return err
	}
	// record.Edits has removed from the body the fields that equal their stored values. The caller did send those fields,
	// so they must not be reported as missing required fields.
	against.Required = slices.DeleteFunc(slices.Clone(against.Required), func(field iostate.Field) bool {
		return against.Fields.At(field.Path) == nil || input.Holds(sent, field.Path) && !input.Holds(given.Body, field.Path)
	})
	if err := c.checkAgain(given, against); err != nil {
		return err
	}
	record.Query = c.fields.QueryObject() // checkAgain may have removed query parameters that are not allowed
	body, err := record.Complete(c.fields.Object(), sent)
	if err != nil {
		return err
	}
	if record.Granted != nil {
		for _, field := range append(write.ConditionalFields(), nil) {
			c.fields.SetChanges(field, record.Changes(c.fields.SentJSON(), sent, field))
		}
	}
	return c.replaceBody(c.names().ReverseSets(wrapped).RemoveDoubles(body, c.fields.Object(), record.Query), against.MaxBody)
}

// isWrapped reports whether a request body nests the record in an envelope, such as {"issue": {…}}.
func (c *call) isWrapped(write policy.Write, sent rawjson.Value) bool {
	wrapper, _ := c.names().Wrapper()
	if !c.names().HasWrapperFromSets() {
		return wrapper != nil && write.IsWrapped(sent)
	}
	return slices.ContainsFunc(c.admitted.request.Target.Action.Rule.Sets, func(set iostate.Set) bool { return sent.Get(set.Field[0].Name) != nil })
}

// needsWrapper reports whether the stored fields must go inside an envelope, such as {"issue": {…}}, that the caller did not send.
// That is so if the body is {} and the request allowlist names the envelope, or if the gateway itself sets a field inside the envelope.
func (c *call) needsWrapper(sent rawjson.Value, against input.Rules) bool {
	wrapper, listed := c.names().Wrapper()
	isEmpty := sent[rawjson.SkipSpace(sent, 1)] == '}'
	return wrapper != nil && jsonedit.Get(sent, wrapper) == nil && (listed && isEmpty || slices.ContainsFunc(input.Imposed(against), wrapper.Covers))
}

// replaceBody replaces the request body with a merged one: the caller's fields, plus the stored fields that the caller may not change.
// The merged body is what the WHERE condition tests, and what the backend receives.
func (c *call) replaceBody(body rawjson.Value, limit int) error {
	if len(body) > limit {
		return problem.BodyTooLarge.New("with the fields that are preserved, the body would be over the limit of %v", configs.Size(limit))
	}
	if name := problem.Clip(c.fields.ReplacedByQuery(body)); name != "" {
		return problem.InvalidValue.New("%s is in the query, where a backend may let it replace the fields that are preserved; send it in the body", name).About(name)
	}
	c.records.edits = c.fields.Object()
	c.fields.ReplaceObject(body)
	return nil
}

// checkPatchUnderPreserve checks the operations of a JSON Patch against the stored record.
// If requests use an envelope, such as {"issue": {…}}, the paths inside and outside the envelope are checked separately.
func (c *call) checkPatchUnderPreserve(write policy.Write) error {
	wrapper, _ := c.names().Wrapper()
	byWrapping := map[bool][]input.Replacement{}
	for _, op := range c.fields.Replacements() {
		wrapped := wrapper != nil && op.Field.Overlaps(wrapper)
		byWrapping[wrapped] = append(byWrapping[wrapped], op)
	}
	for _, wrapped := range []bool{false, true} {
		if operations := byWrapping[wrapped]; operations != nil {
			record := c.preserver(write, wrapped)
			err := record.CheckPatch(operations)
			if record.Release(); err != nil {
				return err
			}
		}
	}
	return nil
}

// preserver returns the stored record, ready to be merged with the request body. The result lists the fields that WHERE tests and the
// fields that the gateway overwrites. If the app rewrites links, the result also holds a copy of the record with the gateway's URLs,
// since the caller may send back the URLs as it read them. wrapped says that the record goes inside an envelope, such as {"issue": {…}}.
// Under SETS, the record and its copies also have each renamed field under the request's name.
func (c *call) preserver(write policy.Write, wrapped bool) *preserve.Record {
	wrapper, _ := c.names().Wrapper()
	isAsRead := slices.Equal(wrapper, c.admitted.request.Target.Action.Lookup().Rule.Records)
	record := write.Preserver(wrapped && isAsRead)
	if c.admitted.app.RewriteLinks {
		c.addViewsWithOwnLinks(record)
	}
	shown := shownAt(record.Shown, record.Wrapper)
	if wrapped && !isAsRead {
		record.Rewrite(func(stored rawjson.Value) rawjson.Value {
			document, _ := jsonedit.Set(nil, wrapper, stored)
			return document
		})
		record.Wrapper, record.Shown, record.Renamed = wrapper, nil, []preserve.Renamed{{Field: wrapper, Shown: shown}}
	}
	reverse := c.names().ReverseSets(wrapped)
	record.Rewrite(reverse.Add)
	for inRequest, inRecord := range reverse.Fields {
		lists := shownAt(shown, inRecord)
		// A list of keys, such as watcher_ids, lacks the same elements as the list of objects that it stands for.
		for _, list := range shownAt(shown, inRecord[:len(inRecord)-1]) {
			if preserve.HasKeep(list) && jsonedit.Get(record.Stored, inRequest).Kind() == rawjson.Array {
				lists = lists.With(list)
			}
		}
		record.Renamed = append(record.Renamed, preserve.Renamed{Field: inRequest, Shown: lists})
		record.Kept = record.Kept.Union(filter.Grant(inRequest))
	}
	var tested []iostate.Path
	for _, field := range c.names().TestedFields() {
		tested = append(tested, slices.Concat(record.Wrapper, field))
	}
	record.Tested, record.Imposed = filter.Grant(tested...), filter.Grant(input.Imposed(c.rules(c.records.strict))...)
	return record
}

// shownAt returns what some response allowlists may show of a field.
func shownAt(lists filter.Set, path iostate.Path) filter.Set {
	for _, step := range path {
		lists = lists.Widest().Member(step.Name)
	}
	return lists
}

func (c *call) addViewsWithOwnLinks(record *preserve.Record) {
	var views []rawjson.Value
	for _, view := range record.Views {
		if own, fits := c.links().Body(view, int(c.limits().ResponseBody)); fits {
			views = append(views, own)
		}
		views = append(views, view)
	}
	record.Views = views
}
