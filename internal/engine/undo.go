package engine

import (
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/policy"
)

// Undo is the call that reverses a successful write. Its request fields come from the write's unfiltered response, so no code
// outside the engine can read them. An Undo stays valid after the write's Pending is released.
type Undo struct {
	admitted Admitted
	fields   rawjson.Value
	reversed *Decision // that of the write, or nil
}

// prepareUndo builds the call that reverses this write. It returns nil if the response lacks a field that the action's UNDO rule needs.
func (c *call) prepareUndo(response policy.Document) *Undo {
	fields := c.policy.UndoFields(response)
	if fields == nil {
		return nil
	}
	action, author := c.policy.Undo()
	undo := &Undo{c.admitted.forAuthor(action, author, action.Rule.Methods[0]), fields, c.decision}
	undo.admitted.request.Via = ViaUndo
	return undo
}

// Check validates the reversing call like any other call, but against the fields that the UNDO rule fills in, not the caller's allowlists.
// Its error may quote the write's unfiltered response, so only the error's code may be shown or logged.
func (u *Undo) Check() (Admitted, Pending, error) {
	if d := u.reversed; d.awaitsCommit() {
		reason := Reason{Key: ByUndo, At: d.Target.Action.Rule.Undo.Action.At}
		u.admitted.decision = d.another(u.admitted.request, u.admitted.policy.View(), []Reason{reason})
		u.admitted.decision.claimed = false // so that Check records into it
	}
	pending, err := u.admitted.Check(&Input{Fields: u.fields, Strict: true})
	if err == nil {
		pending.pending.get().isUndo = true
	}
	return u.admitted, pending, err
}
