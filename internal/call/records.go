package call

import (
	"slices"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// judged is what a call under WHERE, BIND or LOOKUP keeps. Each of those may narrow the
// caller's roles, and the request is then checked again, under the lists of those that are left.
type judged struct {
	given  input.Request
	strict bool
	trial  bool // of audit mode: only WHERE and BIND are to refuse it
	bound  []input.Bound

	// Of a write with a LOOKUP.
	unjudged policy.Policy
	read     input.Request
	lookedUp bool
	narrowed bool // the request was last checked under the lists of fewer roles, for an earlier state of the record
	stored   policy.Record
	etag     []byte
}

// checkJudged is the check of such a call. It does all that can be done without calling the backend.
func (o *outgoing) checkJudged(pending []string) (err error) {
	a, j := &o.admitted, o.judged
	action := a.request.Target.Action
	if pending != nil {
		// Stand-ins say nothing of whose the record is.
		against := o.rulesAhead()
		against.Pending = slices.Clone(pending)
		for _, field := range action.Rule.BoundFields() {
			against.Pending = append(against.Pending, field.String())
		}
		return o.checkAgainst(j.given, against)
	}
	if a.policy.Binds() {
		if err := o.bind(); err != nil {
			return err
		}
	}
	if err := o.checkAgainst(j.given, o.rulesAhead()); err != nil {
		return err
	}
	switch {
	case !a.request.Writes():
		a.policy = a.policy.Asking(&o.fields)
		o.request.Method = o.backendMethod()
	case action.Rule.LooksUp():
		j.unjudged = a.policy
		if j.read, err = o.fields.Lookup(action.LookupKeys()); err == nil && o.preserves() {
			err = o.preparePreserving()
		}
	default:
		err = o.judgeWrite(a.policy)
	}
	return err
}

// rulesAhead is rules for a request whose record may be still to come. Until then, PRESERVE may yet accept what the caller can see.
func (o *outgoing) rulesAhead() input.Rules {
	against := o.rules(o.judged.strict)
	if o.preserves() {
		against.Ignored = against.Ignored.Union(o.admitted.mayEcho())
		against.Types, against.Limits, against.Required = nil, nil, nil
	}
	return against
}

// bind has BIND choose among the caller's roles, by the values that the request has.
func (o *outgoing) bind() (err error) {
	a, j := &o.admitted, o.judged
	against := o.rulesAhead()
	against.Required, against.Defaults = nil, nil
	if err := o.fields.Check(j.given, against); err != nil {
		return err
	}
	if a.policy, j.bound, err = a.policy.Bound(&o.fields); err != nil {
		return err
	}
	for i := range j.bound {
		j.bound[i].InTarget = isInTarget(a.request.Target.Action, j.bound[i].Path)
	}
	o.request.Method = o.backendMethod()
	return nil
}

func isInTarget(action *rules.Action, field iostate.Path) bool {
	mapping := action.Rule.Upstream
	if mapping == nil {
		return field.Escaped() == "id"
	}
	return slices.ContainsFunc(slices.Concat(mapping.Path, mapping.Query).Fields(), func(path iostate.Path) bool { return slices.Equal(path, field) })
}

// judgeWrite holds a write to WHERE, before and after it, and to the lists of the roles that reach its record.
func (o *outgoing) judgeWrite(unjudged policy.Policy) error {
	a, j := &o.admitted, o.judged
	write, err := unjudged.Write(j.stored, &o.fields)
	if err != nil {
		return asAbsent(err)
	}
	a.policy = write.Policy()
	switch {
	case o.preserves():
		err = o.checkPreserving(write)
	case j.narrowed || len(a.policy.View().Lending) < len(unjudged.View().Lending):
		j.narrowed = true
		err = o.checkAgain(j.given, o.rules(j.strict))
	}
	if err == nil {
		a.policy, err = write.Finish(&o.fields)
	}
	return err
}

// checkAgain checks a write under the lists of the roles that reach its record. It refuses
// a write from which those lists strip a field of its lookup, since that would be for other records.
func (o *outgoing) checkAgain(given input.Request, against input.Rules) error {
	if err := o.checkAgainst(given, against); err != nil || !o.admitted.request.Target.Action.Rule.LooksUp() {
		return err
	}
	read, err := o.fields.Lookup(o.admitted.request.Target.Action.LookupKeys())
	judged := o.judged.read
	if err == nil && (read.ID != judged.ID || !slices.Equal(read.Path, judged.Path) || !slices.Equal(read.Query, judged.Query)) {
		return problem.Forbidden.New("the roles that reach this record may not send the fields that say which it is")
	}
	return err
}
