package call

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/problem"
)

// Some headers never reach the backend. If one of them changes what the caller means by a call,
// the call is refused, since dropping the header would carry out something that the caller did not ask for.

// checkMethodOverride refuses a header such as X-HTTP-Method-Override, unless it names a method that the call accepts.
func (c *Client) checkMethodOverride(accepts func(method string) bool) error {
	if !c.overridesMethod {
		return nil
	}
	for _, f := range c.fields {
		if f.use != methodOverride {
			continue
		}
		for _, method := range input.MethodsIn(string(f.Value)) {
			if name := problem.Clip(string(f.Name)); !accepts(method) {
				return problem.InvalidValue.New("the header %s asks for a %s, which the gateway does not pass on; send that method itself", name, method).About(name)
			}
		}
	}
	return nil
}

// CheckHeadersOfSeries refuses the headers of a batch, a chain or steps that would narrow a plain call, but that no inner call gets.
func (c *Client) CheckHeadersOfSeries(calls []Admitted) error {
	for _, named := range c.Named {
		if !strings.HasPrefix(named.Name, "endpoint.") && !option.Is(named.Name, false) {
			name := problem.Clip("gm-" + named.Name)
			return problem.InvalidValue.New("the header %s holds only for a plain call; give the field to each inner call instead", name).About(name)
		}
	}
	writes := func(a Admitted) bool { return a.request.Writes() }
	for _, f := range c.conditions {
		if (f.use == ifMatch || f.use == ifNoneMatch || f.use == ifUnmodifiedSince) && slices.ContainsFunc(calls, writes) {
			return problem.InvalidValue.New("the header %s holds only for a plain call, so these writes would be made without it", f.Name).About(string(f.Name))
		}
	}
	return c.checkMethodOverride(func(method string) bool {
		return slices.ContainsFunc(calls, func(a Admitted) bool { return a.request.Target.Action.Answers(method) })
	})
}
