package call

import (
	"net/http"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/lib/ws"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/problem"
)

// terms is what holds for a socket's messages, from one review to the next. It is never changed.
type terms struct {
	admitted Admitted // with its policy as BIND has narrowed it
	rules    input.Rules
	bound    []input.Bound
}

// terms returns those of a call that has passed the check.
func (o *outgoing) terms() *terms {
	t := &terms{admitted: o.admitted, rules: o.rules(false)}
	if o.judged != nil {
		t.bound = o.judged.bound
	}
	// A message is checked as a body by itself. It names no record that WHERE could judge, so it has the lists that hold for all.
	r := &t.rules
	r.Fields, r.Method, r.BackendMethod, r.MaxBody = t.admitted.policy.View().Sure().Request, http.MethodPost, http.MethodPost, 0
	r.Required, r.Defaults, r.Bound, r.Sortable, r.Methods, r.TakesFiles = nil, nil, nil, nil, nil, false
	return t
}

// check returns what the backend is sent of a caller's message. It is valid until fields is used again.
func (t *terms) check(fields *input.Checked, message ws.Message) ([]byte, error) {
	if t.admitted.audited {
		t.audit(message)
		return message.B, nil
	}
	given, against := input.Request{ContentType: input.JSON, Body: message.B}, t.rules
	text := rawjson.TrimBOM(message.B)
	first := rawjson.At(text, rawjson.SkipSpace(text, 0))
	switch all := against.Fields == filter.Everything; {
	case message.Binary && !all:
		return nil, problem.UnsupportedMediaType.New("a binary message cannot be checked, and needs * in REQUEST")
	case message.Binary || all && first != '{' && first != '[':
		given.ContentType = "application/octet-stream"
	}
	err := fields.Check(given, against)
	if err == nil && t.bound != nil {
		if against.Bound, err = policy.BoundAgain(t.bound, fields); err == nil {
			err = fields.Check(given, against)
		}
	}
	return fields.Body, err
}

// audit counts what the rules would make of a message.
func (t *terms) audit(message ws.Message) {
	a, enforced := &t.admitted, *t
	enforced.admitted.policy, enforced.admitted.audited = a.enforced(), false
	enforced.rules.Fields, enforced.rules.Strip = enforced.admitted.policy.View().Request, false
	var trial input.Checked
	_, err := enforced.check(&trial, message)
	for kind, field := range trial.Faults() {
		a.countFinding("request", kind.Code, field)
		err = nil
	}
	if err != nil {
		a.countFinding("request", problem.From(err).Code, "")
	}
}
