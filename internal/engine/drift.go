package engine

import (
	"github.com/iogate/iogate/internal/drift"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/policy"
)

// driftCall describes the call to drift. Admit has accepted the caller, so the call counts there.
func (a *Admitted) driftCall() drift.Call {
	target := a.request.Target
	return drift.Call{App: target.App, Action: target.Action, Caller: drift.Caller{Caller: a.Caller(), Address: a.head.Address}}
}

// noteStrays tells drift of the fields that a check has refused or stripped, and reports whether there were any.
func (a *Admitted) noteStrays(fields *input.Checked) bool {
	strays := fields.Strays()
	if len(strays) > 0 {
		a.engine.options.Drift.NoteRequest(a.driftCall(), strays)
	}
	return len(strays) > 0
}

// noteStrays is like Admitted.noteStrays, but notes the fields only once, however often the call is checked.
func (c *call) noteStrays(fields *input.Checked) {
	if c.notesStrays && c.admitted.noteStrays(fields) {
		c.notesStrays = false
	}
}

// sampleResponse shows the body of a successful response to drift, if a sample of the action is due.
func (c *call) sampleResponse(document policy.Document) {
	a := &c.admitted
	watcher, target := a.engine.options.Drift, &a.request.Target
	// A caller who is granted everything loses no field, so such a call must not use up a sample.
	if watcher == nil || document.Len() == 0 || c.isUndo || c.policy.ShowsAll() && !a.comparesFields() {
		return
	}
	if watcher.TakeSample(target.App, target.Action) {
		document.Sample(watcher, a.driftCall())
	}
}
