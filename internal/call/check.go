package call

import (
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
)

// maxHeldUpload bounds a body that UPLOAD allows and that must be held whole to be checked.
const maxHeldUpload = 256 << 20

// Input is what a call carries.
type Input struct {
	input.Request

	// Source is the body of a plain call, if it has one.
	Source Source
	// Fields is a JSON object with the fields of an inner call, beside those of Request.
	Fields rawjson.Value

	// Reshaped says that the caller gets another body than the backend sends, so that even "*" must be JSON.
	Reshaped bool
	// ReshapedIfJSON is Reshaped for options that the caller did not ask for. Any other body passes as it would.
	ReshapedIfJSON bool
	// Strict says that the gateway chose the fields, so that one which is not granted is refused and never stripped.
	Strict bool
}

// Checked is a call that has passed every check, and can be sent. It is valid until its client is released.
type Checked struct{ call *outgoing }

// Draft is a call whose request has passed the check, but which is not counted yet.
type Draft struct{ uncounted *outgoing }

// Check holds the request to the caller's list, and builds what the backend is sent.
func (c Counted) Check(in *Input) (Checked, error) {
	out, err := c.admitted.check(in, nil)
	return Checked{out}, err
}

// Draft is Check for a call that is counted afterwards, by CountAll.
func (a Admitted) Draft(in *Input) (Draft, error) {
	out, err := a.check(in, nil)
	return Draft{out}, err
}

// Rehearse refuses what Check will refuse, whatever values the pending fields get. They have stand-ins now.
func (a Admitted) Rehearse(in *Input, pending []string) error {
	_, err := a.check(in, pending)
	return err
}

// Size returns the bytes of the target and the body that the backend is sent, and 0 if the check failed.
func (c Checked) Size() int { return c.call.size() }

// Size is Checked.Size.
func (d Draft) Size() int { return d.uncounted.size() }

// check returns nil unless the request has passed, with every value in it.
func (a *Admitted) check(in *Input, pending []string) (*outgoing, error) {
	out := newOutgoing(a, in)
	if err := out.check(in, pending); err != nil || pending != nil {
		out.release()
		return nil, err
	}
	client := a.request.Client
	client.calls = append(client.calls, out)
	return out, nil
}

func (o *outgoing) check(in *Input, pending []string) (err error) {
	a := &o.admitted
	given, against := in.Request, o.rules(in.Strict)
	against.Pending = pending
	if !a.request.plain() {
		given, err = a.withFields(in)
	} else if in.Source != nil {
		err = o.receive(&given, in.Source, &against)
	}
	if err != nil {
		return err
	}
	if a.audited {
		o.auditRequest(given, &against)
	}
	if o.judged != nil {
		o.judged.given = given
		return o.checkJudged(pending)
	}
	return o.checkAgainst(given, against)
}

// checkAgainst checks a request, and builds what the backend is sent.
func (o *outgoing) checkAgainst(given input.Request, against input.Rules) error {
	if err := o.fields.Check(given, against); err != nil {
		return err
	}
	return o.build(given.Stream != nil)
}

// rules returns what the request is held to.
func (o *outgoing) rules(strict bool) input.Rules {
	a := &o.admitted
	p, target, view := a.pipeline, a.request.Target, a.policy.View()
	rule, config := target.Action.Rule, p.Config
	against := input.Rules{
		Fields:        view.Request,
		Visible:       view.Response,
		Names:         o.names(),
		Declared:      target.Action.Version.Types,
		Methods:       rule.Methods,
		Required:      rule.Required,
		TakesFiles:    rule.Upload > 0,
		Body:          rule.Body,
		Limits:        target.Action.Version.Limits,
		Defaults:      rule.Defaults.Request,
		Method:        a.request.Method,
		BackendMethod: o.request.Method,
		AlwaysAllow:   a.app.AlwaysAllow,
		Nesting:       a.app.Nesting,
		Strip:         a.app.UnknownFields == configs.Strip && !strict,
		Depth:         config.Limits.Depth,
		MaxBody:       int(config.Limits.RequestBody),
	}
	if !strict {
		against.Ignored = target.Action.Ignored
	}
	if upload := int(rule.Upload); upload > 0 {
		against.MaxBody = min(upload, max(against.MaxBody, maxHeldUpload))
	}
	if a.app.checksTypes {
		against.Types = target.Action.Version.Types
	}
	if j := o.judged; j != nil {
		against.Watched, against.Bound, against.HoldsBody = against.Names.Watched, j.bound, true
		if j.trial {
			against.Strip, against.Types, against.Limits, against.Required, against.Body = true, nil, nil, nil, ""
		}
	}
	if rule.Paging != nil && !a.policy.ShowsAll() {
		against.Sortable = func(field iostate.Path) bool {
			sortable, _ := a.policy.Sortable(field)
			return sortable
		}
	}
	return against
}

func (o *outgoing) names() *input.Names {
	p, target := o.admitted.pipeline, o.admitted.request.Target
	return p.actionNames.Get(target, func() *input.Names { return p.namesOf(target) })
}

func (p *Pipeline) namesOf(target route.Target) *input.Names {
	version := target.Action.Version
	names := p.versionNames.Get(version, func() *input.NameTree { return input.VersionNames(version) })
	return input.NewNames(target.Action, names, p.apps[target.App.Name].Nesting)
}

// withFields returns the request of an inner call, with its fields where its method takes them.
func (a *Admitted) withFields(in *Input) (input.Request, error) {
	limits := &a.pipeline.Config.Limits
	if len(in.Fields) > int(limits.RequestBody) {
		return input.Request{}, problem.BodyTooLarge.New("the fields are over the limit of %v", limits.RequestBody)
	}
	return in.WithFields(a.request.Method, in.Fields, int(limits.Headers))
}

// receive gives the request its body: held whole, or as a stream if UPLOAD allows that.
func (o *outgoing) receive(given *input.Request, source Source, against *input.Rules) (err error) {
	request := &o.admitted.request
	limit, upload := against.MaxBody, int(request.Target.Action.Rule.Upload)
	streams := upload > 0 && request.Writes() && input.Streams(given.ContentType) && !source.Small()
	// A field that decides may come after the file.
	streams = streams && (!request.Target.Action.Rule.JudgesRecords() || !input.IsMultipart(given.ContentType))
	if streams {
		limit = upload
	}
	// What the head decides is answered without waiting for the body. A length past the limit is the Source's to refuse.
	if length := source.Length(); !source.Arrived() && length <= limit && !o.admitted.audited {
		if o.judged != nil {
			*against = o.rulesAhead()
		}
		if err := o.fields.CheckHead(*given, *against, length > 0 && given.ContentType != ""); err != nil {
			return err
		}
	}
	if streams {
		o.request.Interrupt = source.Interrupt
		given.Stream, given.StreamLength, err = source.Open(limit)
		return err
	}
	given.Body, err = source.ReadAll(limit)
	return err
}
