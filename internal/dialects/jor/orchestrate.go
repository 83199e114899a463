package jor

import (
	"context"
	"fmt"
	"net/http"
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/compose"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/envelope"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
)

// operations is the body of POST entity/orchestrate.
type operations struct {
	cutter
	all []operation
}

// operation is one element of that body.
type operation struct {
	given    rawjson.Value
	action   string
	instance rawjson.Value
	piece    *piece // the part of the result that the caller asks for, or nil for the whole result
}

func serveOperations(x *edge.Exchange, u route.URL) error {
	p := x.Pipeline()
	o := &operations{cutter: cutter{actions: actionsOf(p, u), inbound: &x.Inbound}}
	steps, err := compose.Steps(x.Context(), p, compose.Request{
		Inbound: &x.Inbound, URL: route.Match{Target: route.Target{App: p.Rules.App(u.Name.App)}}, Method: http.MethodPost,
		ContentType: string(x.Inbound.ContentType), Body: inbound.Rewritten(x.Body(), o.asSteps), Reshape: o.reshape,
	})
	if x.Body().Length() == 0 && err != nil && problem.From(err).Code == problem.Malformed.Code {
		return errNoList
	}
	if err != nil {
		return err
	}
	steps.Body = o.withResults(steps.Body)
	x.SendComposed(steps)
	return nil
}

var errNoList = problem.Malformed.New(`the body must be a list of operations, as in [{"action": "create", "instance": {"ENTITY_ID": "person"}}]`)

var errIncompleteOperation = problem.MissingField.New("an operation needs action, and an instance with ENTITY_ID").About("action", "instance.ENTITY_ID")

// reshape gives the result of operation i the form that it has in the framework, to which the movePath of a later operation refers.
func (o *operations) reshape(ctx context.Context, i int, step proxy.Result) (rawjson.Value, error) {
	result := step.Body
	switch op := o.all[i]; {
	case op.piece != nil:
		piece, err := o.cut(ctx, op.piece, result)
		if err == nil {
			step.Shown.Reduce(result, piece)
		}
		return piece, err
	case op.action == createInstance && result.Get(guidField) != nil:
		return asSent(result, op.instance), nil
	}
	return result, nil
}

// asSent returns a stored instance, in which every relation is a list of rows, with an object for each
// relation that the caller sent as an object. The framework's own result is the instance that was sent.
func asSent(stored, sent rawjson.Value) rawjson.Value {
	isObject := map[string]bool{}
	for key, member := range sent.Members() {
		isObject[string(key.Text())] = member.Kind() == rawjson.Object
	}
	out := []byte{'{'}
	for key, member := range stored.Members() {
		if isObject[string(key.Text())] {
			if rows := slices.Collect(member.Elements()); len(rows) == 1 {
				member = rows[0]
			}
		}
		out = append(jsonedit.AppendMember(out, key, member), ',')
	}
	return jsonedit.Close(out, '}')
}

// withResults returns the operations as they were given, each with the result of its step.
func (o *operations) withResults(steps rawjson.Value) []byte {
	size := len(steps) // A step's own members take more room than the wrapper around its result does here.
	for _, op := range o.all {
		size += len(op.given)
	}
	out := append(make([]byte, 0, size), '[')
	for i, step := range slices.Collect(steps.Elements()) {
		result := step.Get("result")
		if result == nil {
			result = rawjson.Value("{}")
		}
		out = jsonedit.AppendWithout(out, o.all[i].given, "result")
		out = append(out[:len(out)-1], `,"result":{"instance":`...) // This reopens the operation, which always has other members.
		out = append(append(out, result...), "}},"...)
	}
	return jsonedit.Close(out, ']')
}

// asSteps translates the body into that of steps.
func (o *operations) asSteps(body []byte, _ int) ([]byte, error) {
	limits := &o.actions.pipeline.Config.Limits
	list, err := envelope.Parse(body, limits.Depth+envelope.Wrapping)
	if err != nil {
		return nil, err
	}
	if list.Kind() != rawjson.Array {
		return nil, errNoList
	}
	given, err := envelope.Elements(list, "the list of operations", limits.Chain, " (limits.chain)")
	if err != nil {
		return nil, err
	}
	// The steps are about as long as the operations, so a large body is copied only once.
	const roomPerStep = 256
	steps, atomic := append(make([]byte, 0, len(body)+roomPerStep*len(given)), `{"steps":[`...), false
	for i, element := range given {
		var noCommit bool
		if steps, noCommit, err = o.appendStep(steps, element); err != nil {
			failure := *problem.From(err)
			failure.Index = &i
			return nil, &failure
		}
		atomic = atomic || noCommit
	}
	return fmt.Appendf(jsonedit.Close(steps, ']'), `,"atomic":%t}`, atomic), nil
}

// appendStep reads the next operation, and appends the step that carries it out.
func (o *operations) appendStep(dst []byte, given rawjson.Value) (_ []byte, noCommit bool, err error) {
	op := operation{given: given}
	var replacements rawjson.Value
	err = envelope.ReadObject(given, "an operation", envelope.Readers{
		"action": envelope.Word(&op.action), "instance": envelope.Object(&op.instance), "noCommit": envelope.Flag(&noCommit),
		"replacements": envelope.List(&replacements), "result": envelope.Any(new(rawjson.Value)),
	})
	if err != nil {
		return nil, false, err
	}
	if op.instance == nil {
		return nil, false, errIncompleteOperation
	}
	var entity string
	if name := op.instance.Get("ENTITY_ID"); name.Kind() == rawjson.String {
		entity = string(name.Text())
	}
	match, err := o.actions.ofOperation(entity, op.action)
	if err != nil {
		return nil, false, err
	}
	data := op.instance
	// An action with the operation's own name cuts the piece itself.
	if op.action == getInstancePiece && match.Action.Name != getInstancePiece && match.Action.Reads(match.Action.Rule.Methods[0]) {
		if op.piece, data, err = takePiece(data); err != nil {
			return nil, false, err
		}
	}
	o.all = append(o.all, op)
	dst = fmt.Appendf(dst, `{"call":%s,"data":`, jsonedit.AppendString(nil, stepName(match)))
	dst = append(jsonedit.AppendWithout(dst, data, "ENTITY_ID"), `,"replacements":[`...)
	for replacement := range replacements.Elements() {
		if dst, err = appendReplacement(dst, replacement); err != nil {
			return nil, false, err
		}
	}
	return append(jsonedit.Close(dst, ']'), "},"...), noCommit, nil
}

// takePiece splits the instance of getInstancePieceByGUID into the piece that it asks for, and the fields that name the record.
func takePiece(instance rawjson.Value) (_ *piece, rest rawjson.Value, err error) {
	var lists [2]rawjson.Value
	rest = instance
	for i, key := range []string{"RELATIONS", "RELATIONSHIPS"} {
		switch list := instance.Get(key); {
		case len(list) > maxQuery:
			return nil, nil, problem.TooMany.New("%s is over %v", key, configs.Size(maxQuery)).About(key)
		case list.Kind() == rawjson.Array:
			lists[i] = list
		case list != nil && list.Kind() != rawjson.Null:
			return nil, nil, invalid(key, "must be a list")
		}
		rest = jsonedit.Without(rest, key)
	}
	p, err := newPiece(lists[0], lists[1])
	return p, rest, err
}

// stepName returns an action as a step names it.
func stepName(match route.Match) string {
	if match.Pinned {
		return fmt.Sprintf("%s-%d/%s", match.Controller().Name, match.Action.Version.Number, match.Action.Name)
	}
	return match.String()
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
