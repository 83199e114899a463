package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"
	"unicode/utf8"

	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
)

// MessageRules checks and filters the messages of one WebSocket. It is immutable, and holds no part of a pooled call.
type MessageRules struct {
	admitted Admitted
	// policy holds the permissions of those of the caller's roles whose BIND conditions the handshake request satisfied.
	policy policy.Policy
	rules  input.Rules
	bound  []input.Bound
	// In audit mode, enforced and enforcedRules are what policy and rules would be if it were off.
	enforced      policy.Policy
	enforcedRules input.Rules

	handshake input.Request // the caller's original upgrade request
	target    string        // the path and query of the backend's handshake

	feed    *Feed // nil unless the messages are logged
	records Records
	// until is when the handshake must be authorized again. It is zero unless that authorization asked the backend.
	until time.Time
}

// MessageRules returns the rules for the messages of the WebSocket that the permit opens.
// records must stay usable while the socket is open.
func (p Permit) MessageRules(records Records) *MessageRules {
	c := p.permitted.get()
	return c.messageRules(records, c.newFeed(ViaSocket))
}

func (c *call) messageRules(records Records, feed *Feed) *MessageRules {
	m := &MessageRules{admitted: c.admitted, policy: c.policy, handshake: c.upgrade.request, target: string(c.target)}
	m.feed, m.records, m.until = feed, records, c.authorizedUntil()
	if c.records != nil {
		m.bound = c.records.bound
	}
	m.rules = forMessages(c.rules(false), c.policy)
	m.rules.NotesStripped, m.rules.NotesStrays = feed != nil, c.admitted.engine.options.Drift != nil
	if c.admitted.audited {
		if m.enforced = c.admitted.enforced().policy; c.dryRun != nil {
			m.enforced = c.dryRun.policy
		}
		m.enforcedRules = forMessages(c.unrelaxedRules(false), m.enforced)
		m.enforcedRules.Strip, m.enforcedRules.NotesStrays = false, m.rules.NotesStrays
	}
	return m
}

// forMessages turns the rules of a handshake into those of a message, which is checked like the body of a POST. A message has no
// stored record to test a WHERE condition on, so it may only have the fields that the caller can send for every accessible record.
func forMessages(r input.Rules, p policy.Policy) input.Rules {
	r.Fields, r.Method, r.BackendMethod, r.MaxBody = p.View().Sure().Request, http.MethodPost, http.MethodPost, 0
	r.Required, r.Defaults, r.Bound, r.Sortable, r.Methods, r.TakesFiles = nil, nil, nil, nil, nil, false
	r.Conventions, r.Searches = nil, false
	return r
}

// Renew returns the socket's message rules after its caller has been admitted again. It returns m if nothing has changed.
// It fails if the handshake would now be refused or go to another URL, or if the caller would see less than before.
func (m *MessageRules) Renew(ctx context.Context, again *Admitted, records Records) (*MessageRules, error) {
	switch {
	case again.engine == m.admitted.engine && (again.policy == m.policy || again.policy == m.admitted.policy && again.engine.options.Now().Before(m.until)):
		return m, nil
	case !again.request.Target.Action.Rule.Socket || !again.policy.Covers(m.policy):
		return nil, problem.Forbidden.New("the rules, or your roles, have changed")
	}
	c, err := again.authorizeAgain(ctx, m.handshake, records)
	defer c.release()
	if err != nil {
		return nil, err
	}
	if string(c.target) != m.target {
		return nil, problem.Forbidden.New("the backend would now be asked for another socket")
	}
	m.feed.renew(again)
	return c.messageRules(records, m.feed), nil
}

// Feed returns what logs the socket's messages, or nil. All the renewals of the rules share it.
func (m *MessageRules) Feed() *Feed { return m.feed }

// AllowsAnyText reports whether the caller is granted every field ("*"), and so may send free text such as a close frame's reason.
func (m *MessageRules) AllowsAnyText() bool { return m.rules.Fields == filter.Everything }

// Check returns the bytes that the backend gets for one of the caller's messages, or the reason to close the socket.
func (m *MessageRules) Check(ctx context.Context, message []byte, binary bool) ([]byte, error) {
	var fields input.Checked
	if a := &m.admitted; a.audited && !a.auditsOnlyFields() {
		fields.Body = message
	} else if err := m.authorize(ctx, &fields, m.policy, m.rules, message, binary); err != nil {
		return nil, err
	}
	var findings []Finding
	m.audit(func(d *Decision) {
		var strict input.Checked
		err := m.authorize(ctx, &strict, m.enforced, m.enforcedRules, message, binary)
		for kind, field := range strict.Faults() {
			d.addFinding("request", kind.Code, field)
		}
		if err != nil && d.Findings == nil {
			d.addFinding("request", problem.From(err).Code, "")
		}
		findings = d.Findings
	})
	if m.feed != nil {
		return fields.Body, m.feed.write(m.written(fields.Body, binary), fields.Stripped(), findings)
	}
	return fields.Body, nil
}

// authorize checks the fields of a message and their values under a policy.
func (m *MessageRules) authorize(ctx context.Context, fields *input.Checked, p policy.Policy, against input.Rules, message []byte, binary bool) error {
	if err := m.check(fields, against, message, binary); err != nil {
		return err
	}
	if err := p.CheckUnlisted(fields, &policy.Record{}, true); err != nil {
		return err
	}
	return m.checkValues(ctx, p, fields)
}

// written returns the fields of a message that goes to the backend.
func (m *MessageRules) written(message []byte, binary bool) *disclosure.Written {
	if value, _ := rawjson.Parse(message, m.rules.Depth); !binary && value.Kind() >= rawjson.Array {
		return m.admitted.namer(m.policy).Written(m.admitted.request.Target.Action.Rule.Records, value)
	}
	unread := &disclosure.Written{}
	unread.AddUnread()
	return unread
}

func (m *MessageRules) check(fields *input.Checked, against input.Rules, message []byte, binary bool) error {
	given := input.Request{ContentType: input.JSON, Body: message}
	text := rawjson.TrimBOM(message)
	first := rawjson.At(text, rawjson.SkipSpace(text, 0))
	switch all := against.Fields == filter.Everything; {
	case binary && !all:
		return problem.UnsupportedMediaType.New("a binary message cannot be checked, and needs * in REQUEST")
	case binary || all && first != '{' && first != '[':
		given.ContentType = "application/octet-stream"
	}
	err := fields.Check(given, against)
	m.admitted.noteStrays(fields)
	if err == nil && m.bound != nil {
		if against.Bound, err = policy.BindMessage(m.bound, fields); err == nil {
			err = fields.Check(given, against)
		}
	}
	return err
}

// checkValues applies the conditions of REQUEST to the values in a message.
func (m *MessageRules) checkValues(ctx context.Context, p policy.Policy, fields *input.Checked) (refusal error) {
	if p.View().Sure().Values == nil {
		return nil
	}
	failure := m.judge(ctx, p, false, func(p policy.Policy) { refusal = p.CheckMessageValues(fields) })
	return cmp.Or(failure, refusal)
}

// judge calls decide with the policy, and with the parents and claims that one message needs. It returns an error if those cannot be fetched.
func (m *MessageRules) judge(ctx context.Context, p policy.Policy, isRead bool, decide func(policy.Policy)) error {
	if !p.VariesWithBackend() {
		decide(p)
		return nil
	}
	asking := newEventFacts(&m.admitted, m.records, isRead)
	p = p.WithFacts(asking)
	return asking.settle(ctx, func() error {
		decide(p)
		return nil
	})
}

// audit reports one message in audit mode: it creates a Decision, lets find add the findings, and passes the Decision to the observer.
// Outside audit mode it does nothing.
func (m *MessageRules) audit(find func(*Decision)) {
	a := &m.admitted
	if observer := a.engine.options.Observer; observer != nil && a.comparesFields() {
		d := a.engine.Describe(a.request, a.Caller())
		find(d)
		observer.Decided(d)
	}
}

// SealedMessage is a WebSocket message from a backend, or the reason in its close frame. Only MessageRules can open it.
type SealedMessage struct {
	Binary bool
	data   []byte
}

// SealMessage wraps a backend's message, without copying it.
func SealMessage(data []byte, binary bool) SealedMessage { return SealedMessage{binary, data} }

// Len returns the message's size in bytes.
func (s SealedMessage) Len() int { return len(s.data) }

// ErrUnfilterableMessage is returned for a backend's message that is not a JSON object or array.
var ErrUnfilterableMessage = errors.New("the message cannot be filtered")

// ErrLostMessage is returned for a backend's message that cannot be judged, because a parent or a claim could not be fetched.
var ErrLostMessage = errors.New("the message cannot be judged")

// Filter returns the part of a backend's message that the caller may see, and whether there is anything to send.
// data is appended to buffer, which must be empty. If the caller may see everything, data is the message's own bytes instead.
// After ErrNotLogged, the socket must end.
func (m *MessageRules) Filter(ctx context.Context, buffer []byte, message SealedMessage) (data []byte, send bool, err error) {
	document := policy.NewDocument(message.data)
	var would policy.Audit
	m.audit(func(d *Decision) {
		if m.judge(ctx, m.enforced, true, func(p policy.Policy) { would = p.Noting(newDropped(m.feed != nil)).Audit(document) }) != nil {
			would = policy.Audit{Unfilterable: true}
		}
		d.addRemovals(&m.admitted, would)
	})
	switch {
	case m.policy.ShowsAll() && m.feed != nil:
		shown := m.admitted.namer(m.policy).AccountUnfiltered(document)
		m.admitted.addToAccount(shown, would)
		err = m.feed.Show(shown)
		return message.data, err == nil, err
	case m.policy.ShowsAll():
		return message.data, true, nil
	case message.Binary:
		return nil, false, ErrUnfilterableMessage
	}
	dropped := newDropped(m.feed != nil)
	var withheld int
	if failure := m.judge(ctx, m.policy, true, func(p policy.Policy) {
		dropped.Reset()
		data, withheld, err = p.Noting(dropped).FilterMessage(buffer, document)
	}); failure != nil {
		return nil, false, fmt.Errorf("%w: %w", ErrLostMessage, failure)
	}
	if err != nil || !utf8.Valid(data) {
		return nil, false, ErrUnfilterableMessage
	}
	switch {
	case m.feed == nil:
	case len(data) > 0:
		shown := m.admitted.namer(m.policy).Account(document, data, dropped)
		m.admitted.addToAccount(shown, would)
		err = m.feed.Show(shown)
	case withheld > 0:
		err = m.feed.Show(&disclosure.Account{Withheld: withheld})
	}
	return data, len(data) > 0 && err == nil, err
}

// CloseReason returns the reason in the backend's close frame. Free text cannot be filtered,
// so the result is "" unless the caller is granted every field ("*").
func (m *MessageRules) CloseReason(reason SealedMessage) string {
	if !m.policy.ShowsAll() {
		return ""
	}
	return string(reason.data)
}
