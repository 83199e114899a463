package ruletest

import (
	"maps"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/internal/tools/mock"
)

// backendCall is a call that the fake backend has answered, whoever made it.
type backendCall struct {
	action  action
	request string      // the method, the path and the query
	names   []mock.Call // as mock.NamesOf returns them
	purpose engine.Purpose
	claim   string    // the claim that the call fetches, if any
	answer  mock.Call // the key of the case's answer to the call, or empty
}

// needsAnswer reports whether the call is for a parent or a claim. Neither the case's backend key nor mock data answers such a call,
// because the case would then pass or fail on a record that its author never meant for it.
func (c backendCall) needsAnswer() bool {
	return c.purpose == engine.ForParent || c.purpose == engine.ForClaim
}

// lookupsExpectation is the value of expect.lookups.
type lookupsExpectation struct {
	at    source.Position
	calls []located[mock.Call]
}

func (r *reader) lookups(n *document.Node) *lookupsExpectation {
	e := &lookupsExpectation{at: n.ValueAt()}
	for _, item := range oneOrMany(n) {
		if text := r.text(item, "a lookup"); text != "" {
			e.calls = append(e.calls, located[mock.Call]{r.backendCall(text, item.ValueAt()), item.ValueAt()})
		}
	}
	return e
}

func (r *reader) backendCall(text string, at source.Position) mock.Call {
	call, err := mock.ParseCall(text)
	if err != nil {
		r.Errorf(at, "%v", err)
	}
	return call
}

// checkAnswered reports each call for a parent or a claim that the case has no answer to. It returns false if there is one.
func (r *result) checkAnswered(calls []backendCall) bool {
	var missing []string
	for _, call := range calls {
		if call.needsAnswer() && call.answer == "" {
			why := "ALLOWED_BY"
			if call.claim != "" {
				why = "the claim " + call.claim
			}
			missing = append(missing, clip(call.request)+" ("+call.action.name()+"), which "+why+" needs")
		}
	}
	for _, call := range missing[:min(len(missing), maxDifferences)] {
		r.Errorf(r.at, "answers: nothing answers %s", call)
	}
	return missing == nil
}

// checkUsed notes each answer to a backend request that the backend never got. Such an answer may have a mistyped path.
func (r *result) checkUsed(calls []backendCall) {
	for _, name := range slices.Sorted(maps.Keys(r.answers)) {
		if name.IsRequest() && !slices.ContainsFunc(calls, func(call backendCall) bool { return slices.Contains(call.names, name) }) {
			r.Notef(r.answerAt[name], "answers: the backend never got %s; it got %s", clip(string(name)), requestsOf(calls))
		}
	}
}

// checkLookups passes if each of the expected names fits a call for LOOKUP, ALLOWED_BY or CLAIMS, and each such call fits a name.
func (r *result) checkLookups(calls []backendCall) {
	want := r.expect.lookups
	if want == nil {
		return
	}
	made := slices.DeleteFunc(slices.Clone(calls), func(call backendCall) bool { return call.purpose == engine.ForCaller })
	unexpected := slices.Clone(made)
	for _, name := range want.calls {
		fits := func(call backendCall) bool { return slices.Contains(call.names, name.value) }
		if unexpected = slices.DeleteFunc(unexpected, fits); !slices.ContainsFunc(made, fits) {
			r.Errorf(name.at, "lookups: expected %s, got %s", clip(string(name.value)), requestsOf(made))
		}
	}
	for _, call := range unexpected[:min(len(unexpected), maxDifferences)] {
		r.Errorf(want.at, "lookups: %s (%s) is unexpected", clip(call.request), call.action.name())
	}
}

func requestsOf(calls []backendCall) string {
	if len(calls) == 0 {
		return "none"
	}
	return clip(strings.Join(collect.Map(calls, func(call backendCall) string { return call.request }), ", "))
}
