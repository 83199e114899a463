package compose

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

const (
	maxReplacements = 32

	// standIn takes the place of a value that only an earlier call can give, for the check ahead.
	standIn = "0"
)

type step struct {
	name         string
	input        input.Request
	data         rawjson.Value
	replacements []replacement
}

type replacement struct {
	step     int
	from, to filter.Path
}

// Steps makes the calls that the request's body lists, in order.
func Steps(p *call.Pipeline, outer *call.Call, app string) (Reply, error) {
	r := newRun(p, outer)
	defer r.release()
	if p.Rules.App(app) == nil {
		return Reply{}, problem.NotFound.New("there is no app %q", problem.Clip(app))
	}
	if outer.Method != http.MethodPost {
		return Reply{}, call.WrongMethod(outer.Method, http.MethodPost)
	}
	if err := p.AdmitSteps(outer.Client, p.Rules.App(app)); err != nil {
		return Reply{}, err
	}
	steps, err := r.readSteps(app)
	if err == nil {
		err = r.limitEach()
	}
	if err != nil {
		return Reply{}, err
	}
	for i, s := range steps {
		if s.replacements != nil {
			if err := r.checkStep(i, s, r.earlierValue); err != nil {
				return Reply{}, r.abandon(i, err)
			}
		}
		result, err := r.send(i)
		if err != nil {
			return Reply{}, err
		}
		entry := fmt.Appendf(nil, `{"call":%s,"status":%d,"result":%s}`, jsonedit.AppendString(nil, s.name), result.Status, result.Body)
		r.completed = append(r.completed, entry)
	}
	return r.reply(true), nil
}

func (r *run) readSteps(app string) ([]step, error) {
	envelope, err := r.readEnvelope(`{"steps": [{"call": "person/show/1"}]}`)
	if err != nil {
		return nil, err
	}
	var atomic bool
	var given rawjson.Value
	if err := readObject(envelope, "the body", map[string]reader{"steps": list(&given), "atomic": flag(&atomic)}); err != nil {
		return nil, err
	}
	entries, err := elements(given, "steps", r.Config.Limits.Chain, " (limits.chain)")
	if err != nil {
		return nil, err
	}
	steps := make([]step, len(entries))
	for i, entry := range entries {
		if steps[i], err = r.admitStep(app, i, entry); err != nil {
			return nil, r.failAt(i, err)
		}
	}
	for i, s := range steps {
		if err := r.checkStep(i, s, nil); err != nil {
			return nil, r.refuseAt(i, err)
		}
	}
	if atomic {
		return steps, r.requireUndo()
	}
	return steps, nil
}

func (r *run) admitStep(app string, i int, entry rawjson.Value) (s step, err error) {
	var method string
	var replacements rawjson.Value
	err = readObject(entry, "a step", map[string]reader{
		"call": word(&s.name), "data": object(&s.data), "replacements": list(&replacements),
		"method": word(&method, "GET", "POST", "PUT", "PATCH", "DELETE"),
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
	c, err := r.resolve(app, s.name)
	if err != nil {
		return s, err
	}
	if s.input = c.Input; method != "" {
		c.Method = method
	}
	if err := r.Admit(c); err != nil {
		return s, err
	}
	for _, earlier := range r.calls[:i] {
		if c.Writes() && earlier.Writes() && earlier.String() == c.String() && !c.View.Permits(rules.Batch) {
			return s, problem.Forbidden.New("a second call to %s is a batch, which none of your roles may make", c.Target)
		}
	}
	return s, nil
}

func readReplacements(given rawjson.Value, step int) (all []replacement, err error) {
	for entry := range given.Elements() {
		var next replacement
		if err := readObject(entry, "a replacement", map[string]reader{"movePath": path(&next.from), "toPath": path(&next.to)}); err != nil {
			return nil, err
		}
		if next.from == nil || next.to == nil {
			return nil, problem.MissingField.New("a replacement needs movePath and toPath").About("movePath", "toPath")
		}
		if next.step, err = strconv.Atoi(next.from[0].Name); err != nil || next.step < 0 || next.step >= step {
			return nil, problem.InvalidValue.New(`movePath must start with the index of an earlier step, as in [0, "result", "id"]`).About("movePath")
		}
		if all = append(all, next); len(all) > maxReplacements {
			return nil, problem.TooMany.New("a step has more than %d replacements", maxReplacements)
		}
	}
	return all, nil
}

func path(into *filter.Path) reader {
	mustBe := fmt.Sprintf("a list of up to %d names and indexes", filter.MaxPathLength)
	return func(value rawjson.Value) string {
		for element := range value.Elements() {
			if *into = append(*into, filter.Step{Name: string(element.Text())}); !element.Kind().Scalar() || len(*into) > filter.MaxPathLength {
				return mustBe
			}
		}
		if *into == nil {
			return mustBe
		}
		return ""
	}
}

func (r *run) earlierValue(from replacement) rawjson.Value {
	return jsonedit.Find(rawjson.Value(r.completed[from.step]), from.from[1:])
}

// checkStep checks a step with its replacements made or, if there is no valueOf yet, with stand-ins.
func (r *run) checkStep(i int, s step, valueOf func(replacement) rawjson.Value) error {
	c := r.calls[i]
	c.Pending = nil
	if s.replacements == nil {
		return r.CheckFields(c, s.input, s.data)
	}
	var edits []jsonedit.Edit
	size := len(s.data)
	for _, replace := range s.replacements {
		value := rawjson.Value(standIn)
		if valueOf == nil {
			c.Pending = append(c.Pending, fieldName(replace.to))
		} else if value = valueOf(replace); value == nil {
			return problem.ChainKeyMissing.New("the result of step %d has nothing at a movePath of this step", replace.step)
		}
		if value.Kind() == rawjson.Null && input.InQuery(c.Method) {
			return input.Unspellable(replace.to.String())
		}
		edits, size = append(edits, jsonedit.Edit{Path: replace.to, Value: value}), size+len(value)
	}
	// The check has the exact limit. This one only keeps the copies from taking the memory first.
	if limit := r.Config.Limits.RequestBody; size > 2*int(limit) {
		return problem.BodyTooLarge.New("the fields are over the limit of %v", limit)
	}
	data, ok := jsonedit.SetAll(s.data, edits...)
	if !ok {
		return problem.InvalidValue.New("toPath leads through a value that is not an object, or past the end of a list").About("toPath")
	}
	return r.CheckFields(c, s.input, data)
}

// fieldName names a path as the request check does, as far as its first index.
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
