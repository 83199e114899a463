package edge

import (
	"net/http"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/problem"
)

// incompleteHeader names the cause if the response to a write that has happened lacks its body, or a part of it.
const incompleteHeader = "X-Iogate-Incomplete"

// logDecisions gives the request's decisions to the decision log and the explainer, before the response is sent. failure is the problem that the request
// has ended with, or nil. If a required log fails, logDecisions takes all data out of the response, and returns the new failure.
func (x *Exchange) logDecisions(failure *problem.Problem) *problem.Problem {
	out, journal := &x.Reply, &x.Inbound.Journal
	if failure != nil {
		if x.match.Action != nil {
			x.site.pipeline.NoteUnadmitted(&x.Inbound, engine.Request{Target: x.match.Target, Method: x.Request.Method})
		}
		final := journal.CommitFailure(out.Status, failure)
		if final != failure {
			x.refuse(final)
		}
		return final
	}
	sendsResults := x.Request.Method != http.MethodHead && out.Status != http.StatusNotModified
	if journal.Commit(engine.Ending{Status: out.Status, SendsResults: sendsResults}) == nil {
		return nil
	}
	if x.socket = nil; x.stream != nil {
		x.stream.endWatch()
	}
	if !journal.HasWritten() {
		x.refuse(engine.ErrNotLogged)
		return engine.ErrNotLogged
	}
	status := out.Status
	out.reset()
	out.Status = status
	out.Header.Set("Cache-Control", "no-store")
	out.Header.Set(incompleteHeader, engine.ErrNotLogged.Code)
	return nil
}
