package compose

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/envelope"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/rules"
)

const (
	maxReplacements = 32

	// placeholder replaces a value that will come from an earlier response, so that a call can be validated before any
	// call is sent.
	placeholder = "0"
)

type step struct {
	name         string
	replacements []replacement
}

// replacement copies a value from the result of an earlier step into a request field of a later step.
type replacement struct {
	step     int
	from, to filter.Path
}

// Steps runs the calls that the request body lists, in order. A step may take field values from the results of earlier
// steps.
func Steps(ctx context.Context, p *proxy.Pipeline, outer Request) (Reply, error) {
	reply, err := runSteps(ctx, p, outer)
	if err != nil && outer.URL.App != nil {
		p.NoteUnadmitted(outer.Inbound, engine.Request{Target: outer.URL.Target, Kind: rules.Chain, Via: engine.ViaSteps, Method: outer.Method})
	}
	return reply, err
}

func runSteps(ctx context.Context, p *proxy.Pipeline, outer Request) (Reply, error) {
	if outer.Method != http.MethodPost {
		return Reply{}, problem.WrongMethod(outer.Method, http.MethodPost)
	}
	if err := p.AdmitSteps(outer.Inbound, outer.URL.App); err != nil {
		return Reply{}, err
	}
	r := newRun(p, outer, engine.ViaSteps)
	steps, err := r.readSteps()
	if err == nil {
		err = r.checkHeaders()
	}
	if err == nil {
		err = r.countEach()
	}
	if err != nil {
		return Reply{}, err
	}
	return r.conclude(http.StatusOK, true, r.sendSteps(r.callContext(ctx), steps))
}

func (r *run) sendSteps(ctx context.Context, steps []step) (err error) {
	r.entryOf = func(i int) []byte {
		result := &r.calls[i].result
		return fmt.Appendf(nil, `{"call":%s,"status":%d,"result":%s}`, jsonedit.AppendString(nil, steps[i].name), result.Status, result.Body)
	}
	for i, s := range steps {
		c := r.calls[i]
		if err := r.completeStep(c, s); err != nil {
			return r.abort(i, err)
		}
		if err := r.checkResult(i, r.send(ctx, i)); err != nil {
			return err
		}
		if r.outer.Reshape != nil {
			if c.result.Body, err = r.outer.Reshape(ctx, i, c.result); err != nil {
				return r.abort(i, err)
			}
		}
		r.completed = append(r.completed, r.entryOf(i))
	}
	return nil
}

func (r *run) readSteps() ([]step, error) {
	body, err := r.readEnvelope(`{"steps": [{"call": "person/show/1"}]}`)
	if err != nil {
		return nil, err
	}
	var atomic bool
	var given rawjson.Value
	if err := envelope.ReadObject(body, "the body", envelope.Readers{"steps": envelope.List(&given), "atomic": envelope.Flag(&atomic)}); err != nil {
		return nil, err
	}
	entries, err := envelope.Elements(given, "steps", r.limits.Chain, " (limits.chain)")
	if err != nil {
		return nil, err
	}
	steps := make([]step, len(entries))
	for i, entry := range entries {
		if steps[i], err = r.admitStep(i, entry); err != nil {
			return nil, r.failAt(i, err)
		}
	}
	for i, s := range steps {
		in, err := r.applyReplacements(r.calls[i], s, func(replacement) rawjson.Value { return rawjson.Value(placeholder) })
		if err == nil {
			err = r.precheck(i, in)
		}
		if err != nil {
			return nil, r.refuseAt(i, err)
		}
	}
	if atomic {
		return steps, r.requireUndo()
	}
	return steps, nil
}

func (r *run) admitStep(i int, entry rawjson.Value) (s step, err error) {
	var method string
	var data, replacements rawjson.Value
	err = envelope.ReadObject(entry, "a step", envelope.Readers{
		"call": envelope.Word(&s.name), "data": envelope.Object(&data), "replacements": envelope.List(&replacements),
		"method": envelope.Word(&method, "GET", "POST", "PUT", "PATCH", "DELETE"),
	})
	if err != nil {
		return s, err
	}
	if s.name == "" {
		return s, problem.MissingField.New(`a step needs call, as in "person/show/1"`).About("call")
	}
	if s.replacements, err = readReplacements(replacements, i); err != nil {
		return s, err
	}
	match, err := r.resolve(s.name)
	if err != nil {
		return s, err
	}
	c := &innerCall{input: engine.Input{Request: input.Request{ID: match.ID}, Fields: data}}
	if c.admitted, err = r.admitChained(match.Target, method); err != nil {
		return s, err
	}
	for _, earlier := range r.calls {
		if c.writes() && earlier.writes() && earlier.target().String() == match.String() && !c.admitted.Policy().View().Permits(rules.Batch) {
			return s, problem.Forbidden.New("a second call to %s is a batch, which none of your roles may make", match.Target)
		}
	}
	for _, replace := range s.replacements {
		c.unknownFields = append(c.unknownFields, fieldName(replace.to))
	}
	r.calls = append(r.calls, c)
	return s, nil
}

func readReplacements(given rawjson.Value, step int) (all []replacement, err error) {
	for entry := range given.Elements() {
		var next replacement
		if err := envelope.ReadObject(entry, "a replacement", envelope.Readers{"movePath": path(&next.from), "toPath": path(&next.to)}); err != nil {
			return nil, err
		}
		if next.from == nil || next.to == nil {
			return nil, problem.MissingField.New("a replacement needs movePath and toPath").About("movePath", "toPath")
		}
		if next.step, err = strconv.Atoi(next.from[0].Name); err != nil || next.step < 0 || next.step >= step {
			return nil, problem.InvalidValue.New(`movePath must start with the index of an earlier step, as in [0, "result", "id"]`).About("movePath")
		}
		all = append(all, next)
		if len(all) > maxReplacements {
			return nil, problem.TooMany.New("a step has more than %d replacements", maxReplacements)
		}
	}
	return all, nil
}

// path returns a reader that parses a JSON array of names and indexes, such as [0, "result", "id"], into a path.
func path(into *filter.Path) envelope.Reader {
	mustBe := fmt.Sprintf("a list of up to %d names and indexes", filter.MaxPathLength)
	return func(value rawjson.Value) string {
		for element := range value.Elements() {
			*into = append(*into, filter.Step{Name: string(element.Text())})
			if !element.Kind().Scalar() || len(*into) > filter.MaxPathLength {
				return mustBe
			}
		}
		if *into == nil {
			return mustBe
		}
		return ""
	}
}

// completeStep fills in the fields that a step copies from the results of earlier steps, and validates the completed request.
// It does nothing for a step that copies no field.
func (r *run) completeStep(c *innerCall, s step) error {
	if c.unknownFields == nil {
		return nil
	}
	in, err := r.applyReplacements(c, s, func(replace replacement) rawjson.Value {
		return jsonedit.Find(rawjson.Value(r.completed[replace.step]), replace.from[1:])
	})
	if err == nil {
		c.pending, err = c.counted.Check(in)
	}
	return err
}

// applyReplacements returns a copy of a step's input, with each field that is to come from an earlier step's result set to
// the value that valueOf returns.
func (r *run) applyReplacements(c *innerCall, s step, valueOf func(replacement) rawjson.Value) (*engine.Input, error) {
	in := c.input
	if s.replacements == nil {
		return &in, nil
	}
	var edits []jsonedit.Edit
	size := len(in.Fields)
	for _, replace := range s.replacements {
		value := valueOf(replace)
		if value == nil {
			return nil, problem.ChainKeyMissing.New("the result of step %d has nothing at a movePath of this step", replace.step)
		}
		if value.Kind() == rawjson.Null && input.InQuery(c.admitted.Request().Method) {
			return nil, input.Unspellable(replace.to.String())
		}
		edits, size = append(edits, jsonedit.Edit{Path: replace.to, Value: value}), size+len(value)
	}
	// Request validation enforces the exact body size limit later. This looser limit only stops the values copied from
	// earlier steps from allocating too much memory before then.
	if size > 2*int(r.limits.RequestBody) {
		return nil, problem.BodyTooLarge.New("the fields are over the limit of %v", r.limits.RequestBody)
	}
	var ok bool
	if in.Fields, ok = jsonedit.SetAll(in.Fields, edits...); !ok {
		return nil, problem.InvalidValue.New("toPath leads through a value that is not an object, or past the end of a list").About("toPath")
	}
	return &in, nil
}

// fieldName returns the dotted field name that request validation uses for a path. The name ends before the first array
// index, so ["order", "items", 0, "id"] gives "order.items".
func fieldName(path filter.Path) string {
	var names []string
	for _, step := range path {
		if _, err := strconv.Atoi(step.Name); err == nil {
			break
		}
		names = append(names, step.Name)
	}
	return strings.Join(names, ".")
}
