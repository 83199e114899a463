package jor

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/iogate/iogate/internal/compose"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/envelope"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// usualActions holds the action that each of the framework's own operations means, where a controller has none of that name.
var usualActions = map[string]string{
	"createInstance": "create", "changeInstance": "update", "getInstancePieceByGUID": "show",
	"softDeleteInstanceByGUID": "delete", "hardDeleteByGUID": "delete",
}

// operations is the body of POST entity/orchestrate.
type operations struct {
	pipeline *proxy.Pipeline
	app      *rules.App
	version  int
	given    []rawjson.Value
}

func serveOperations(x *edge.Exchange, u route.URL) error {
	p := x.Pipeline()
	o := &operations{pipeline: p, app: p.Rules.App(u.Name.App), version: u.Name.Version}
	steps, err := compose.Steps(x.Context(), p, compose.Request{
		Inbound: &x.Inbound, URL: route.Match{Target: route.Target{App: o.app}}, Method: http.MethodPost,
		ContentType: string(x.Inbound.ContentType), Body: inbound.Rewritten(x.Body(), o.asSteps),
	})
	if x.Body().Length() == 0 && err != nil && problem.From(err).Code == problem.Malformed.Code {
		return errNoList
	}
	if err != nil {
		return err
	}
	x.Reply.Send(steps.Status, input.JSON, o.withResults(steps.Body))
	return nil
}

var errNoList = problem.Malformed.New(`the body must be a list of operations, as in [{"action": "create", "instance": {"ENTITY_ID": "person"}}]`)

// withResults returns the operations as they were given, each with the result of its step.
func (o *operations) withResults(steps rawjson.Value) []byte {
	size := len(steps) // A step's own members take more room than the wrapper around its result does here.
	for _, operation := range o.given {
		size += len(operation)
	}
	out := append(make([]byte, 0, size), '[')
	for i, step := range slices.Collect(steps.Elements()) {
		result := step.Get("result")
		if result == nil {
			result = rawjson.Value("{}")
		}
		out = jsonedit.AppendWithout(out, o.given[i], "result")
		out = append(out[:len(out)-1], `,"result":{"instance":`...) // This reopens the operation, which always has other members.
		out = append(append(out, result...), "}},"...)
	}
	return jsonedit.Close(out, ']')
}

// asSteps translates the body into that of steps.
func (o *operations) asSteps(body []byte, _ int) ([]byte, error) {
	limits := &o.pipeline.Config.Limits
	list, err := envelope.Parse(body, limits.Depth+envelope.Wrapping)
	if err != nil {
		return nil, err
	}
	if list.Kind() != rawjson.Array {
		return nil, errNoList
	}
	if o.given, err = envelope.Elements(list, "the list of operations", limits.Chain, " (limits.chain)"); err != nil {
		return nil, err
	}
	// The steps are about as long as the operations, so a large body is copied only once.
	const roomPerStep = 256
	steps, atomic := append(make([]byte, 0, len(body)+roomPerStep*len(o.given)), `{"steps":[`...), false
	for i, operation := range o.given {
		var noCommit bool
		if steps, noCommit, err = o.appendStep(steps, operation); err != nil {
			failure := *problem.From(err)
			failure.Index = &i
			return nil, &failure
		}
		atomic = atomic || noCommit
	}
	return fmt.Appendf(jsonedit.Close(steps, ']'), `,"atomic":%t}`, atomic), nil
}

func (o *operations) appendStep(dst []byte, operation rawjson.Value) (_ []byte, noCommit bool, err error) {
	var action string
	var instance, replacements rawjson.Value
	err = envelope.ReadObject(operation, "an operation", envelope.Readers{
		"action": envelope.Word(&action), "instance": envelope.Object(&instance), "noCommit": envelope.Flag(&noCommit),
		"replacements": envelope.List(&replacements), "result": envelope.Any(new(rawjson.Value)),
	})
	if err != nil {
		return nil, false, err
	}
	entity := instance.Get("ENTITY_ID")
	if action == "" || entity.Kind() != rawjson.String {
		return nil, false, problem.MissingField.New("an operation needs action, and an instance with ENTITY_ID").About("action", "instance.ENTITY_ID")
	}
	name, err := o.callOf(string(entity.Text()), action)
	if err != nil {
		return nil, false, err
	}
	dst = fmt.Appendf(dst, `{"call":%s,"data":`, jsonedit.AppendString(nil, name))
	dst = append(jsonedit.AppendWithout(dst, instance, "ENTITY_ID"), `,"replacements":[`...)
	for replacement := range replacements.Elements() {
		if dst, err = appendReplacement(dst, replacement); err != nil {
			return nil, false, err
		}
	}
	return append(jsonedit.Close(dst, ']'), "},"...), noCommit, nil
}

// callOf returns an action as a step names it.
func (o *operations) callOf(entity, action string) (string, error) {
	name := route.Name{App: o.app.Name, Version: o.version, Controller: entity, Action: action}
	match, err := o.pipeline.Routes.Resolve(name)
	if name.Action = usualActions[action]; err != nil && name.Action != "" {
		match, err = o.pipeline.Routes.Resolve(name)
	}
	switch {
	case err != nil:
		return "", err
	case match.ID != "":
		return "", invalid("action", "must name an action, not a record")
	case match.Pinned:
		return fmt.Sprintf("%s-%d/%s", entity, o.version, match.Action.Name), nil
	}
	return match.String(), nil
}

// appendReplacement takes "instance" out of movePath, since a step's result is the instance itself.
func appendReplacement(dst []byte, replacement rawjson.Value) ([]byte, error) {
	// The steps engine refuses a path of more than MaxPathLength names, so the rest of such a path is not collected.
	var from []rawjson.Value
	for step := range replacement.Get("movePath").Elements() {
		if from = append(from, step); len(from) > filter.MaxPathLength+1 {
			break
		}
	}
	if len(from) < 3 || string(from[1].Text()) != "result" || string(from[2].Text()) != "instance" {
		return nil, invalid("movePath", `must start with the index of an earlier operation, as in [0, "result", "instance", "id"]`)
	}
	path := []byte{'['}
	for _, step := range slices.Delete(from, 2, 3) {
		path = append(append(path, step...), ',')
	}
	replacement, _ = jsonedit.Set(replacement, filter.Path{{Name: "movePath"}}, jsonedit.Close(path, ']'))
	return append(append(dst, replacement...), ','), nil
}
