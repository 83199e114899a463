package engine

import (
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/escape"
	"github.com/iogate/iogate/internal/observe/audit"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
)

// IsUnknownPath reports whether the call is for a path that no action serves, which enforce.unknownPaths: pass forwards.
func (r Request) IsUnknownPath() bool { return r.Target.Action.IsCatchAll() }

// checkUnknownPath builds the backend's request from the caller's own path, query and body. No rule describes their fields, so none is read.
func (c *call) checkUnknownPath(in *Input) error {
	a := &c.admitted
	_, path, err := a.engine.options.Routes.UnknownPath(a.head.Path, a.head.Host)
	if err != nil {
		return err
	}
	// The method decides whether the call is a write, for the checks on cookies, for the cache and for the decision log.
	if err := a.head.CheckMethodOverride(func(method string) bool { return method == a.request.Method }); err != nil {
		return err
	}
	if a.request.IsGet() && input.OverridesMethod(in.Query, a.request.Method) {
		return problem.FieldNotAllowed.New("%s would make the backend run another method; send that method itself", input.MethodField).About(input.MethodField)
	}
	if a.head.Named != nil {
		name := problem.Clip("gm-" + a.head.Named[0].Name)
		return problem.InvalidValue.New("the header %s holds only for an action, and no action serves this path", name).About(name)
	}
	c.target = append(c.target[:0], path...)
	separator := byte('?')
	for _, p := range in.Query {
		c.target = escape.Append(append(c.target, separator), p.Raw, func(b byte) bool { return escape.Invisible(b) || b == '#' })
		separator = '&'
	}
	given, limit := in.Request, int(c.limits().RequestBody)
	switch body := in.Source; {
	case body == nil:
	case body.Small() && body.Length() <= limit || a.request.IsGet():
		given.Body, err = body.ReadAll(limit)
	default:
		c.interrupt = body.Interrupt
		given.Stream, given.StreamLength, err = body.Open(int(a.request.Target.Action.Rule.Upload))
	}
	if err != nil {
		return err
	}
	c.fields.Verbatim(given)
	if d := c.decision; d != nil {
		d.Endpoint = a.request.Method + " " + a.engine.options.Routes.Outline(a.head.Path, route.Match{})
		d.addFinding("request", audit.UnknownPath, "")
	}
	return nil
}
