// Package verify calls a real backend with the mock data of the rules, and
// reports where the two disagree. It reports names, never values.
package verify

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/internal/tools/mock"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Options says what to verify.
type Options struct {
	Writes bool
	Header http.Header // for a backend that wants credentials of its own
}

// Result is the outcome for one action.
type Result struct {
	Action   string    `json:"action"`
	Version  int       `json:"version"`
	Call     string    `json:"call,omitempty"`
	Status   int       `json:"status,omitempty"`
	Skipped  string    `json:"skipped,omitempty"`
	Findings []Finding `json:"findings"`
}

type verifier struct {
	probe   *proxy.Probe
	app     *rules.App
	created map[*rules.Controller]string // the id of what this run has made
}

// App verifies every action of an app's live versions.
func App(config *configs.Config, snapshot *rules.Snapshot, app *rules.App, options Options) ([]Result, error) {
	var headers header.List
	headers.Add("Accept", input.JSON)
	if !headers.AddAll(options.Header) {
		return nil, errors.New("the headers are not valid HTTP")
	}
	probe, err := proxy.NewProbe(config, snapshot, headers.Fields)
	if err != nil {
		return nil, err
	}
	defer probe.Close()
	v := &verifier{probe: probe, app: app, created: map[*rules.Controller]string{}}
	results := []Result{}
	for _, controller := range app.Controllers() {
		for _, version := range controller.Versions() {
			// What is created comes before what changes it, and deleting comes last.
			rank := func(a *rules.Action) int {
				return slices.Index([]string{"GET", "POST", "PUT", "PATCH", "DELETE"}, a.ToolMethod())
			}
			for _, action := range slices.SortedStableFunc(slices.Values(version.AllActions()), func(a, b *rules.Action) int { return rank(a) - rank(b) }) {
				result := Result{Action: controller.Name + "/" + action.Name, Version: version.Number, Findings: []Finding{}}
				switch {
				case version.Gone(time.Now()):
					result.Skipped = "its version is past its date"
				case action.Rule.Internal:
					result.Skipped = "it is INTERNAL, so only the rules know what to send it"
				case !action.Reads(action.ToolMethod()) && !options.Writes:
					result.Skipped = "it writes"
				default:
					v.try(action, &result)
				}
				results = append(results, result)
			}
		}
	}
	return results, nil
}

// try makes one checked call, as a caller who has every role of the group and sees everything.
func (v *verifier) try(action *rules.Action, result *Result) {
	controller, method := action.Version.Controller, action.ToolMethod()
	id, fields := request(action, method)
	if id != "" && !action.Reads(method) {
		id = cmp.Or(v.created[controller], id)
	}
	reply, sent, err := v.probe.Call(route.Target{App: v.app, Action: action}, method, &engine.Input{Request: input.Request{ID: id}, Fields: fields})
	result.Call, result.Status = sent, reply.Status
	if err = cmp.Or(err, reply.Failure()); err != nil {
		failure := problem.From(err)
		if failure.Cause != nil {
			failure.Detail += fmt.Sprintf(" (%v)", failure.Cause)
		}
		result.Findings = append(result.Findings, Finding{Kind: Failed, Message: failure.Detail, At: action.Rule.Name.At})
		return
	}
	if made := reply.Body.Get("id"); method == http.MethodPost && !action.Rule.Read && made.Kind().Scalar() {
		v.created[controller] = string(made.Text())
	}
	if reply.Body.Kind() == rawjson.Array && jsonedit.First(reply.Body) == nil {
		result.Skipped = "the list is empty"
		return
	}
	result.Findings = compare(action, reply.Body)
}

// request gives a write every field that anyone may send. A read gets only what it needs, since a filter could empty its list.
func request(action *rules.Action, method string) (id string, fields rawjson.Value) {
	rule := action.Rule
	example := mock.Object(action, rule.Request)
	sendable := action.Version.Shapes.ForAnyRole(rule.Request, lists.Request)
	needed := append(lists.Paths(rule.Required), lists.URLFields(rule)...)
	wanted := filter.Grant(needed...)
	if !action.Reads(method) && method != http.MethodDelete {
		wanted = wanted.Union(sendable)
	}
	if wanted.Names("id") && method != http.MethodPost || sendable.Names("id") && method != http.MethodPost && !mock.Lists(action) {
		id, wanted = string(example.Get("id").Text()), wanted.Without(iostate.Path{{Name: "id"}})
	}
	fields, _ = wanted.Append(nil, example, 1000) // the example is a valid object
	if placement := input.PlacementOf(action, method); rule.Body == iostate.BodyArray && placement.HasBody() {
		fields = asListOfOne(fields, placement)
	}
	return id, fields
}

// asListOfOne moves the fields that belong in the body into a list of one object, as an action with BODY "array" takes them.
func asListOfOne(fields rawjson.Value, placement input.Placement) rawjson.Value {
	outer, element := []byte("{"), []byte("{")
	for name, value := range fields.Members() {
		if placement.Of(string(name.Text())) == input.PlaceJSON {
			element = append(jsonedit.AppendMember(element, name, value), ',')
		} else {
			outer = append(jsonedit.AppendMember(outer, name, value), ',')
		}
	}
	return fmt.Appendf(outer, "%q:[%s]}", input.ItemsField, jsonedit.Close(element, '}'))
}
