package call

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

// preserves reports whether PRESERVE applies: the action has it, and the backend reads a body.
func (o *outgoing) preserves() bool {
	request := &o.admitted.request
	return request.Target.Action.Rule.Preserve && request.Writes() && !input.InQuery(o.request.Method)
}

func (a *Admitted) mayEcho() *filter.Tree {
	return a.pipeline.echoes.Get(a.policy.Key(), a.policy.MayEcho)
}

func notPreservable() error {
	return problem.UnsupportedMediaType.New("this action keeps the fields that you cannot send, so its body must be one JSON object")
}

// preparePreserving refuses a body that nothing could be copied into, and that would then erase the record's other fields.
// It gives a request with no body an empty object, and converts a body to UTF-8, in which the stored fields are written.
func (o *outgoing) preparePreserving() (err error) {
	given := &o.judged.given
	switch {
	case len(given.Body) == 0 && given.Stream == nil:
		body := rawjson.Value("{}")
		if wrapper, listed := o.names().Wrapper(); listed {
			body, _ = jsonedit.Set(nil, wrapper, body)
		}
		given.ContentType, given.Body = input.JSON, body
	case o.fields.Object() != nil:
		*given, err = given.InUTF8()
	case !o.fields.IsPatch() || o.request.Method != "PATCH":
		err = notPreservable()
	}
	return err
}

// checkPreserving checks what a body changes in the stored record, and then completes the body with what must be kept.
func (o *outgoing) checkPreserving(write policy.Write) error {
	given, against := o.judged.given, o.rules(o.judged.strict)
	if o.fields.IsPatch() {
		if err := o.checkAgain(given, against); err != nil {
			return err
		}
		return o.checkPreservingPatch(write)
	}
	sent, err := input.ParseJSON(given.Body, against.Depth)
	if err == nil {
		err = input.CheckDistinct(sent)
	}
	if err != nil {
		return err
	}
	record := o.preserver(write, write.IsWrapped(sent) || o.needsWrapper(sent, against))
	defer record.Release()
	record.Query = o.fields.QueryObject()
	if record.Wrapper != nil && jsonedit.Get(sent, record.Wrapper).Kind() == rawjson.Array {
		return notPreservable()
	}
	if given.Body, err = record.Edits(sent); err != nil {
		return err
	}
	// An echo has been taken out of the body, but it satisfies REQUIRED.
	against.Required = slices.DeleteFunc(slices.Clone(against.Required), func(field iostate.Field) bool {
		return against.Fields.At(field.Path) == nil || input.Holds(sent, field.Path) && !input.Holds(given.Body, field.Path)
	})
	if err := o.checkAgain(given, against); err != nil {
		return err
	}
	record.Query = o.fields.QueryObject() // the check may have stripped some of it
	body, err := record.Complete(o.fields.Object(), sent)
	if err != nil {
		return err
	}
	return o.replaceBody(body, against.MaxBody)
}

// needsWrapper reports whether the record goes into the wrapper although the caller has not sent one. That is
// so if REQUEST names the wrapper and the body is empty, or if the gateway sets a field inside the wrapper.
func (o *outgoing) needsWrapper(sent rawjson.Value, against input.Rules) bool {
	wrapper, listed := o.names().Wrapper()
	isEmpty := sent[rawjson.SkipSpace(sent, 1)] == '}'
	return wrapper != nil && jsonedit.Get(sent, wrapper) == nil && (listed && isEmpty || slices.ContainsFunc(input.Imposed(against), wrapper.Covers))
}

// replaceBody makes the completed body the one that is judged and sent.
func (o *outgoing) replaceBody(body rawjson.Value, limit int) error {
	if len(body) > limit {
		return problem.BodyTooLarge.New("with the fields that are preserved, the body would be over the limit of %v", configs.Size(limit))
	}
	if name := problem.Clip(o.fields.ReplacedByQuery(body)); name != "" {
		return problem.InvalidValue.New("%s is in the query, where a backend may let it replace the fields that are preserved; send it in the body", name).About(name)
	}
	o.fields.ReplaceObject(body)
	o.request.Body = body
	return nil
}

// checkPreservingPatch holds each operation to the record that its path starts from, which is inside the wrapper or outside it.
func (o *outgoing) checkPreservingPatch(write policy.Write) error {
	wrapper, _ := o.names().Wrapper()
	byWrapping := map[bool][]input.Replacement{}
	for _, op := range o.fields.Replacements() {
		wrapped := wrapper != nil && op.Field.Overlaps(wrapper)
		byWrapping[wrapped] = append(byWrapping[wrapped], op)
	}
	for _, wrapped := range []bool{false, true} {
		if operations := byWrapping[wrapped]; operations != nil {
			record := o.preserver(write, wrapped)
			err := record.CheckPatch(operations)
			if record.Release(); err != nil {
				return err
			}
		}
	}
	return nil
}

// preserver adds to the policy's record what only the call knows: the fields that the request check watches or sets, and the rewritten links.
func (o *outgoing) preserver(write policy.Write, wrapped bool) *preserve.Record {
	record := write.Preserver(wrapped)
	var tested []iostate.Path
	for _, field := range o.names().TestedFields() {
		tested = append(tested, slices.Concat(record.Wrapper, field))
	}
	record.Tested, record.Imposed = filter.Grant(tested...), filter.Grant(input.Imposed(o.rules(o.judged.strict))...)
	if !o.admitted.app.RewriteLinks {
		return record
	}
	var views []rawjson.Value
	for _, view := range record.Views {
		if own, fits := o.links().Body(view, int(o.admitted.pipeline.Config.Limits.ResponseBody)); fits {
			views = append(views, own)
		}
		views = append(views, view)
	}
	record.Views = views
	return record
}
