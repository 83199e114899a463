package engine

import (
	"errors"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/rules"
)

// Via is the route by which a call is made, or by which its data leaves.
type Via uint8

// These are the values of Via.
const (
	ViaHTTP Via = iota
	ViaBatch
	ViaChain
	ViaSteps
	ViaExpand
	ViaUndo
	ViaMCP
	ViaStream
	ViaSocket
	ViaWebhook
)

func (v Via) String() string {
	return [...]string{"http", "batch", "chain", "steps", "expand", "undo", "mcp", "stream", "socket", "webhook"}[v]
}

// Report is what came of a decision. It is filled in only for a Log, for an Explainer, and for the explain command.
type Report struct {
	Time      time.Time // when the decision was first given to the Log
	RequestID string
	Number    int // among the decisions of the request
	Revision  string
	Address   netip.Addr
	Event     string // the id of a webhook event

	// Permitted says that the call passed every check before it was sent, or answered from the cache.
	Permitted bool
	// Pending says that the call is a write which is about to be sent.
	Pending bool
	// Audited says that audit mode let the call through, so that the Findings were not enforced.
	Audited bool
	// EnforcesRecords says that the call was Audited with enforce.records, so that WHERE and BIND were enforced nonetheless.
	EnforcesRecords bool
	// IsAbsent says that the Refusal is a 404 because the backend has no such record, and not because the rules hide one.
	IsAbsent bool
	// SharesRefusal says that the Refusal is that of another call of the request, such as an expansion.
	SharesRefusal bool
	Status        int

	Shown   *disclosure.Account // nil if no body was filtered
	Written *disclosure.Written // nil unless a write may have reached its backend
	// stripped holds the request's fields that were dropped under unknownFields: strip.
	stripped []string
	strips   bool // the app has that setting
	// responseKeys holds the keys of the records in the response to a write, so that the response need not be read again for them.
	// They are copied from Shown. It is empty if a record was withheld, because Shown then lacks that record's key.
	responseKeys []string
	// wouldBeHidden says that the response to an audited read is a record that the rules would have hidden behind a 404.
	wouldBeHidden bool
}

func (e *Engine) identify(d *Decision, head *inbound.Head) {
	d.RequestID, d.Revision, d.Address = string(head.RequestID), e.options.Revision, head.Address
}

// setPermitted records that the call which was admitted as a has passed every check.
func (r *Report) setPermitted(a *Admitted) {
	r.Permitted, r.Audited, r.strips = true, a.audited, a.app.UnknownFields == configs.Strip
	r.EnforcesRecords = a.audited && a.engine.options.Config.Enforce.Records && !a.request.IsUnknownPath()
}

// hasReport reports whether the stages must fill in d.Report.
func (d *Decision) hasReport() bool { return d != nil && d.reports }

// isLogged reports whether d belongs to a request that is still being served, and will be given to a Log.
func (d *Decision) isLogged() bool { return d != nil && d.journal != nil && d.journal.logger != nil }

// awaitsCommit is like isLogged, but also holds if d will be given only to an Explainer.
func (d *Decision) awaitsCommit() bool {
	return d != nil && d.journal != nil && d.journal.NeedsCommit()
}

// IsRefused reports whether the gateway refused the call. A call that was sent and failed at its backend is not refused.
func (d *Decision) IsRefused() bool {
	r := d.Refusal
	if r == nil || !d.Permitted {
		return r != nil
	}
	return r.Status < http.StatusInternalServerError && !d.IsAbsent && r.Code != problem.OfBackend(r.Status).Code && r.Code != problem.CallerLeft.Code
}

// RefusedFields returns the request's fields that were not allowed, whether they were stripped, or the call was or would have been refused.
// A name that may be data is replaced by "*".
func (d *Decision) RefusedFields() []string {
	fields := d.stripped
	if r := d.Refusal; r != nil && !d.SharesRefusal && problem.RefusesFields(r.Code) {
		fields = slices.Concat(r.Fields, fields)
	}
	for _, f := range d.Findings {
		if f.In == "request" && f.Field != "" && problem.RefusesFields(f.Outcome) && (!d.Audited || !d.IsEnforced()) {
			fields = append(slices.Clip(fields), f.Field)
		}
	}
	if fields == nil || d.View == nil {
		return nil
	}
	return disclosure.FieldNames(fields, d.View.Request)
}

// Fail records the error with which a call ended after Check, and returns that error.
func (p Pending) Fail(err error) error {
	if d := p.pending.get().decision; d.hasReport() && d.Refusal == nil {
		d.Refusal = problem.From(err)
	}
	return err
}

// namer returns the policy by whose lists a call's fields are named. That is the call's own policy, except in audit mode, where
// its own has no lists.
func (a *Admitted) namer(own policy.Policy) policy.Policy {
	if a.audited {
		return a.enforced().policy
	}
	return own
}

func (c *call) namer() policy.Policy { return c.admitted.namer(c.policy) }

// naming returns how the action's records are named.
func (c *call) naming() *disclosure.Naming {
	return c.namer().Naming(c.admitted.request.Target.Action.Rule.Records)
}

// requestKey returns the name that the request gives its record, or "" if it gives none or several.
func (c *call) requestKey() string {
	if c.key == nil {
		c.key = new(string(c.naming().AppendKeyFrom(nil, func(field filter.Path) rawjson.Value {
			if values := c.fields.Values(field); len(values) == 1 {
				return values[0]
			}
			return nil
		})))
	}
	return *c.key
}

// newDropped returns what a filter must note its dropped objects in, or nil if its result will get no account.
func newDropped(isAccounted bool) *disclosure.Dropped {
	if !isAccounted {
		return nil
	}
	return disclosure.NewDropped()
}

func (f *filtering) setShown(shown *disclosure.Account) {
	shown.NameRest(f.requestKey)
	f.decision.Shown, f.reply.Shown = shown, shown
}

// reportFiltered accounts for the result of filtering a successful response. err is the filter's error.
func (f *filtering) reportFiltered(document policy.Document, body []byte, dropped *disclosure.Dropped, err error) {
	switch {
	case dropped == nil:
	case err == nil && len(body) > 0:
		shown := f.namer().Account(document, body, dropped)
		if f.decision.Written != nil && shown.Withheld == 0 {
			f.decision.responseKeys = slices.Clone(shown.Keys()) // setShown gives the request's key to the records that have none.
		}
		f.setShown(shown)
	case errors.Is(err, policy.ErrNoAccess):
		f.setShown(&disclosure.Account{Withheld: 1})
	}
}

// reportUnfiltered accounts for a body that passes through. document is that body if it has been read as JSON, and is otherwise empty.
func (f *filtering) reportUnfiltered(document policy.Document, succeeded bool) {
	shown := f.namer().AccountUnfiltered(document)
	if !succeeded {
		shown.KeepNamed() // an error is not about the record that was asked for, but it may quote one
	}
	f.setShown(shown)
}

// reportError accounts for the result of filtering a backend's error. err is the filter's error.
func (f *filtering) reportError(document policy.Document, body []byte, err error) {
	if err != nil || !f.decision.hasReport() {
		return
	}
	if shown := f.namer().AccountError(document, body); shown != nil {
		f.setShown(shown)
	}
}

// reportEvents makes an event stream account for what it carries. events is nil if the stream passes unread.
func (f *filtering) reportEvents(stream *Stream, events *policy.Events) {
	if stream.Feed = f.newFeed(ViaStream); stream.Feed == nil {
		return
	}
	if stream.TakeShown = disclosure.Unread; events != nil {
		events.StartAccount()
		stream.TakeShown = events.TakeShown
	}
}

// finishReport completes the Report once the response has been filtered. err is the result of Filter.
func (f *filtering) finishReport(err error) {
	if d := f.decision; d.hasReport() {
		if d.Status = f.reply.Status; err != nil || f.reply.Incomplete != nil {
			d.Shown.Clear()
		}
	}
}

// FromCache completes the call with a cached reply. account is what disclosure.Account.Encode returned for that reply.
func (p Permit) FromCache(reply *Reply, account []byte) {
	c := p.permitted.get()
	if d := c.decision; d.hasReport() {
		reply.Shown = disclosure.Decode(account, func(records filter.Path) *disclosure.Naming { return c.namer().Naming(records) })
		d.Shown, d.Status, d.concluded = reply.Shown, reply.Status, true
	}
}

// HasReport reports whether the call's Reply will have an account of its body.
func (p Permit) HasReport() bool { return p.permitted.get().decision.hasReport() }

// Event is a webhook event that is about to be sent.
type Event struct {
	ID, RequestID string
	Target        route.Target
	Subscriber    *auth.Caller
	Shown         *disclosure.Account
}

// LogEvent gives a webhook event to the Log, which must be on. After an error, the event must not be sent.
func (e *Engine) LogEvent(event Event) error {
	d := e.Describe(Request{Target: event.Target, Kind: rules.Hook, Via: ViaWebhook}, event.Subscriber)
	d.Report = Report{RequestID: event.RequestID, Event: event.ID, Revision: e.options.Revision, Permitted: true, Shown: event.Shown}
	return e.write(d)
}
