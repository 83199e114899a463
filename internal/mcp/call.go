package mcp

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/replyoptions"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// call makes the one checked call of a tool. A refusal is a result too, so that the agent can read it and mend its call.
func (r *request) call(t tool, arguments rawjson.Value) *toolResult {
	reply, err := r.send(t.action, arguments)
	if err == nil {
		err = failureOf(t.action, reply)
	}
	if err != nil {
		return r.failed(err)
	}
	body := rawjson.Value(bytes.TrimSpace(reply.Body))
	if t.action.Rule.Paging != nil && body.Kind() == rawjson.Object && json.Valid(body) {
		body = jsonedit.Without(body, "_links") // an agent asks for a page by its number, and these lack its other arguments
	}
	incomplete := reply.Incomplete
	if len(body) > int(r.maxResult()) {
		incomplete, body = tooLarge(t.action, r.maxResult()), nil
	} else if len(body) > 0 && !json.Valid(body) {
		incomplete, body = problem.UpstreamUnfilterable.New("the reply is a file, which a tool cannot return"), nil
	}
	if incomplete == nil || !t.action.OnlyReads() {
		// The result is committed here, since only a tool result can say that a write happened although its body is withheld.
		end := engine.Ending{Status: http.StatusOK, SendsResults: len(body) > 0}
		if unlogged := r.exchange.Inbound.Journal.Commit(end); unlogged != nil {
			incomplete, body = problem.From(unlogged), nil
		}
	}
	// A write that happened is never reported as an error, or the agent would make it again.
	if incomplete != nil && t.action.OnlyReads() {
		return r.failed(incomplete)
	}
	result := &toolResult{texts: [][]byte{body}, structured: body}
	if len(body) == 0 {
		result = &toolResult{texts: [][]byte{fmt.Appendf(nil, "Done, with the status %d.", reply.Status)}, structured: rawjson.Value("{}")}
	}
	if incomplete != nil {
		result.texts = append(result.texts, []byte("The call was carried out, but its result is not whole: "+incomplete.Detail))
	}
	return result
}

// failureOf returns the error that a backend's reply stands for, or nil for a success. A tool does not follow redirects.
func failureOf(action *rules.Action, reply *proxy.Reply) error {
	switch writes := !action.OnlyReads(); {
	case writes && reply.Status == http.StatusSeeOther:
		return nil // The write was carried out, and the redirect only says where to read its result.
	case writes && reply.Status == http.StatusFound:
		// Backends send a 302 both after a successful write and to lead a browser to their login page.
		return problem.UpstreamError(reply.Status).New("the backend answered 302, so the write may have been carried out; check that before you repeat it")
	case reply.Status/100 == 3:
		return problem.OfBackend(reply.Status)
	}
	return reply.Failure()
}

func (r *request) send(action *rules.Action, arguments rawjson.Value) (*proxy.Reply, error) {
	x, target := r.exchange, route.Target{App: r.app, Action: action}
	x.SetAction(route.Match{Target: target})
	x.Inbound.HideFromBackend(target.Root() + route.PlainPath(action, "")) // the protocol forbids passing a token on
	prepare := func(admitted proxy.Admitted, in *engine.Input) (func(context.Context, *proxy.Reply) error, error) {
		given, err := readArguments(action, action.View(x.Inbound.Caller.Roles), arguments)
		if err != nil {
			return nil, err
		}
		*in = given
		return replyoptions.Prepare(admitted, in)
	}
	return r.pipeline.Do(x.Context(), &x.Inbound, engine.Request{Target: target, Kind: rules.Tool, Via: engine.ViaMCP, Method: action.ToolMethod()}, &engine.Input{}, prepare)
}

func (r *request) maxResult() configs.Size {
	return cmp.Or(r.pipeline.Config.MCP.MaxResult, configs.DefaultMaxResult)
}

func tooLarge(action *rules.Action, most configs.Size) *problem.Problem {
	advice := "ask for fewer fields with the argument fields, or narrow the call"
	if action.Rule.Paging != nil {
		advice = "ask for fewer fields with the argument fields, or for a smaller page with size"
	}
	return problem.TooMany.New("the result is over %v (mcp.maxResult); %s", most, advice)
}

func (r *request) failed(err error) *toolResult {
	failure := problem.From(err)
	if failure.Backend != nil { // the result will quote the backend, so the decision log must have its line first
		failure = r.exchange.Inbound.Journal.CommitFailure(http.StatusOK, failure)
	}
	r.exchange.NoteFailure(failure)
	text := fmt.Sprintf("%s (%d %s)", failure.Detail, failure.Status, failure.Code)
	if failure.RetryAfter > 0 {
		text += fmt.Sprintf("; try again in %v", failure.RetryAfter.Round(time.Second))
	}
	if len(failure.Backend) > 0 && len(failure.Backend) <= int(r.maxResult()) {
		text += "\n" + string(bytes.TrimSpace(failure.Backend))
	}
	return &toolResult{texts: [][]byte{[]byte(text)}, failure: failure}
}
