package compose

import (
	"net/http"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/problem"
)

// conclude returns the response once the calls have been sent. err is the error of the whole request, or nil.
// The response has the results of all calls if combine is true, and otherwise the result of the last call.
//
// conclude first gives the calls' decisions to the decision log, since only this package knows which results the response has.
// If a required log fails after a write, the response still says how far the calls came, but each result is null.
func (r *run) conclude(status int, combine bool, err error) (Reply, error) {
	end := engine.Ending{Status: status, SendsResults: r.outer.Method != http.MethodHead}
	first, last := 0, len(r.completed)-1 // the calls whose results are sent
	if err != nil {
		end.Refusal = problem.From(err)
		end.Status, last = end.Refusal.Status, last+1 // the problem quotes the backend's error for the call that failed
	} else if !combine {
		first = last
	}
	for i, c := range r.calls {
		if i < first || i > last || i == len(r.completed) && c.result.Failure() == nil {
			c.result.Shown.Clear()
		}
	}
	reply, journal := Reply{Status: status}, &r.outer.Inbound.Journal
	if unlogged := journal.Commit(end); unlogged != nil {
		if !journal.HasWritten() {
			return Reply{}, unlogged
		}
		reply.Incomplete = problem.From(unlogged)
		r.withholdResults(end.Refusal)
	}
	if err != nil {
		return Reply{}, err
	}
	reply.Body = r.body(combine)
	return reply, nil
}

// withholdResults replaces all that the backends have answered with null. failure may be nil.
func (r *run) withholdResults(failure *problem.Problem) {
	for i := range r.completed {
		if c := r.calls[i]; !c.hasOwnProblem {
			c.result.Body = jsonedit.Null
			r.completed[i] = r.entryOf(i)
		}
	}
	if failure != nil {
		failure.Backend, failure.Completed = nil, r.completed
	}
}

func (r *run) body(combine bool) []byte {
	if !combine {
		return r.completed[len(r.completed)-1]
	}
	size := len(r.completed) + 2
	for _, result := range r.completed {
		size += len(result)
	}
	body := append(make([]byte, 0, size), '[')
	for _, result := range r.completed {
		body = append(append(body, result...), ',')
	}
	return jsonedit.Close(body, ']')
}
