package policy

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Record is what a lookup found, unfiltered. The zero value is none.
type Record struct{ document, record rawjson.Value }

// Len returns the size of the lookup's reply.
func (r Record) Len() int { return len(r.document) }

// Record returns a copy of the one record in the reply to a lookup, or ErrOutOfReach if it has none, or a list.
func (p Policy) Record(document Document) (Record, error) {
	if document.Len() == 0 {
		return Record{}, ErrOutOfReach
	}
	value, err := rawjson.Parse(append([]byte(nil), document.text...), p.set.depth)
	if err != nil {
		return Record{}, err
	}
	r := Record{value, recordIn(value, p.action.Rule.Records)}
	switch {
	case r.record == nil && value.Kind() == rawjson.Object:
		return Record{}, ErrNoRecords
	case r.record.Kind() != rawjson.Object:
		return Record{}, ErrOutOfReach
	}
	return r, nil
}

// Identity returns a text that is equal for two lookups that found the same record, or nothing if the record has no key.
// It comes from the record and not from the request, since a backend can answer to many spellings of one key.
// The key may be a hidden field, so the text must not be shown.
func (p Policy) Identity(r Record) string {
	return cmp.Or(identityOf(r.record, p.action.Version.PrimaryKey()), identityOf(r.record, []iostate.Path{{{Name: "_id"}}}))
}

// identityOf returns a text that is the same for all spellings of a record's key, or nothing if the record has no key.
func identityOf(record rawjson.Value, key []iostate.Path) (identity string) {
	for _, field := range key {
		value := jsonedit.Get(record, field)
		if !value.Kind().Scalar() {
			return ""
		}
		text := strings.ToLower(strings.TrimSpace(string(value.Text())))
		if number, isNumber := decimal.Parse(input.AsTyped(jsonedit.AppendString(nil, text), iostate.Float)); isNumber {
			text = number.String()
		}
		identity += strconv.Quote(text)
	}
	return identity
}

func recordIn(value rawjson.Value, path iostate.Path) rawjson.Value {
	for _, step := range path {
		value, _ = value.Only(step.Name)
	}
	return value
}

// Write is a write on its way through WHERE.
type Write struct {
	policy Policy
	stored Record
	before rules.LenderSet
}

// Write begins a write to a stored record or, if that is the zero one, of the records that the request is.
// Its error is ErrOutOfReach for the one, and a refusal for the other.
func (p Policy) Write(stored Record, request *input.Checked) (Write, error) {
	w := Write{policy: p, stored: stored}
	if p.view.Scope == nil {
		return w, nil
	}
	var reached bool
	if stored.record == nil {
		if w.before, reached = p.reach().ofAll(request.Records(nil)); !reached {
			return w, p.outOfReach()
		}
	} else if w.before = p.reach().of(stored.record); !p.view.Scope.Leads(w.before) {
		return w, ErrOutOfReach
	}
	return w, nil
}

// Policy returns the lists of the roles that reach the record as it is. The request must pass these before Finish.
func (w Write) Policy() Policy { return w.lent(w.before) }

func (w Write) lent(set rules.LenderSet) Policy {
	if scope := w.policy.view.Scope; scope != nil {
		return w.policy.with(scope.Lent(set))
	}
	return w.policy
}

// Finish refuses a write that takes the record out of the caller's reach, or out of that of a role whose list it needs.
// It returns the policy for the reply.
func (w Write) Finish(request *input.Checked) (Policy, error) {
	if err := request.CheckWrappedKeys(w.stored.record); err != nil || w.policy.view.Scope == nil {
		return w.policy, err
	}
	after, reached := w.policy.reach().ofAll(request.Records(w.stored.record))
	both := w.before.And(after)
	if !reached || both != w.before && !request.Footprint().Within(w.lent(both).view.Request) {
		return w.policy, w.policy.outOfReach()
	}
	reply := w.lent(both)
	if passed := (&written{w.policy.view, both}); passed.mayHideRecords() {
		if reply.written = passed; w.stored.record == nil { // a POST may be a search
			reply.asked = partialSearch(w.policy.view, request)
			reply.guarded = reply.guarded || reply.asked != nil
		}
	}
	return reply, nil
}

func (p Policy) outOfReach() error {
	return problem.Forbidden.New("the record, as this request would have it, is not among those that you reach")
}
