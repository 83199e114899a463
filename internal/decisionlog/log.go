package decisionlog

import (
	"sync"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/lib/memo"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

// Output stores whole lines. It must not keep them.
type Output interface {
	Write(lines []byte) error
	Required() bool
}

// Log is the engine.Log that turns each decision into lines for an Output. It remembers texts that come from
// the rules, so each engine needs a Log of its own.
type Log struct {
	output Output
	uses   memo.Table[use, *useTexts]
}

// New returns a Log that writes to output.
func New(output Output) *Log { return &Log{output: output} }

// Required implements engine.Log.
func (log *Log) Required() bool { return log.output.Required() }

// use is an action as one set of roles uses it in one way.
type use struct {
	view *rules.View
	kind rules.Kind
}

// useTexts is what the lines of all the allowed calls of one use have in common.
type useTexts struct {
	action string
	grant  Reason
}

var encoders = sync.Pool{New: func() any { return &encoder{} }}

// Write gives the lines of all the decisions to the Output at once.
func (log *Log) Write(decisions []*engine.Decision) error {
	e := encoders.Get().(*encoder)
	for _, d := range decisions {
		e.encode(log.lineOf(d, &e.line))
	}
	err := log.output.Write(e.Text)
	const maxKept = 256 << 10
	if e.Text, e.line = e.Text[:0], (Line{Reasons: e.line.Reasons[:0], Shown: e.line.Shown[:0], Roles: e.line.Roles[:0]}); cap(e.Text) <= maxKept {
		encoders.Put(e)
	}
	return err
}

// LineOf returns all that the log would say of a decision, as one Line that shares memory with the decision.
func LineOf(d *engine.Decision) *Line { return new(Log).lineOf(d, &Line{}) }

// lineOf fills l with all that the log says of a decision, however long that is.
func (log *Log) lineOf(d *engine.Decision, l *Line) *Line {
	*l = Line{
		Format: Format, Time: d.Time, ID: d.RequestID, Call: d.Number, Pending: d.Pending, Revision: d.Revision, App: d.Target.App.Name,
		Via: d.Via.String(), Event: d.Event, Outcome: Allowed, Enforced: d.IsEnforced(), Status: d.Status, Refused: d.RefusedFields(),
		Reasons: l.Reasons[:0], Shown: l.Shown[:0], Roles: l.Roles[:0],
	}
	l.RecordsEnforced = !l.Enforced && d.EnforcesRecords
	if action := d.Target.Action; action != nil {
		l.Version = action.Version.Number
	}
	if caller := d.Caller; caller != nil {
		l.Source, l.Subject = string(caller.Source), caller.Subject
		for role := range caller.Roles.Given {
			l.Roles = append(l.Roles, role)
		}
		if len(l.Roles) == 0 {
			l.Roles = append(l.Roles, rules.Anonymous) // which everyone has, and so is listed only if it is alone
		}
	}
	if d.Address.IsValid() {
		l.Address = d.Address.String()
	}
	judged := d.AsEnforced()
	switch {
	case judged.IsRefused():
		l.Outcome, l.Action, l.Reasons = Refused, d.Target.String(), appendRefusal(l.Reasons, judged)
	case d.Via == engine.ViaUndo:
		l.Action, l.Reasons = d.Target.String(), append(l.Reasons, undoReason(d))
	default:
		texts := log.uses.Get(use{d.View, d.Kind}, func() *useTexts { return &useTexts{d.Target.String(), grantOf(d)} })
		l.Action, l.Reasons = texts.action, appendRecordRules(append(l.Reasons, texts.grant), d)
	}
	if judged.Refusal != nil {
		l.Code = judged.Refusal.Code
	} else if d.Failed { // the status is 2xx, so only the code shows the failure
		l.Code = problem.OfFailure(d.Status).Code
	}
	if d.Shown != nil {
		for _, group := range d.Shown.Groups() {
			l.Shown = append(l.Shown, Group{group.Keys, group.Plain, group.Masked, group.Except})
		}
		l.Removed, l.Withheld = d.Shown.Removed, d.Shown.Withheld
	}
	if w := d.Written; w != nil {
		l.Written = &Written{w.Keys, w.Fields, w.Preserved}
	}
	return l
}
