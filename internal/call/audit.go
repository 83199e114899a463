package call

import (
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/observe/audit"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/rules"
)

// unlisted returns the view without its field lists. It has no fingerprint, so
// that nothing cached or tagged through it can be served where the lists apply.
func unlisted(view *rules.View) *rules.View {
	open := *view
	open.Request, open.Response, open.Fingerprint = filter.Everything, filter.Everything, [viewLength]byte{}
	return &open
}

// ruled returns the view that an audited call would have had.
func (c *Call) ruled() *rules.View { return c.Action.View(c.Client.Caller.Roles) }

func (p *Pipeline) auditing(c *Call) bool { return p.auditMode && c.View.Request == filter.Everything }

func (p *Pipeline) count(c *Call, in, outcome, field string) {
	p.Audit.Count(audit.Finding{
		App: c.App.Name, Action: c.String(), Version: c.Action.Version.Number, Roles: c.View.RoleList, In: in, Outcome: outcome, Field: field,
	})
}

// auditRequest counts what the rules would refuse, and returns rules that refuse none of it.
func (p *Pipeline) auditRequest(c *Call, against input.Rules) input.Rules {
	if c.Pending == nil {
		var trial input.Checked
		strict := against
		strict.Fields, strict.Visible, strict.Strip = c.ruled().Request, c.ruled().Response, false
		in := c.Input
		check := func() error { return trial.Check(in, strict) }
		if in.Stream != nil {
			check = func() error { return trial.CheckHead(in, strict, true) } // an upload can be read only once
		}
		if err := check(); err != nil && problem.From(err).Code == problem.UnsupportedMediaType.Code {
			p.count(c, "request", problem.UnsupportedMediaType.Code, "")
		}
		for kind, field := range trial.Faults() {
			p.count(c, "request", kind.Code, field)
		}
	}
	against.Types, against.Required, against.Names = nil, nil, nil
	return against
}

// auditsBody reports whether a reply must be held, to see what would be removed from it.
func (p *Pipeline) auditsBody(c *Call, status int) bool {
	mediaType, _, _ := strings.Cut(strings.ToLower(string(c.reply.Header().ContentType())), ";")
	return p.auditMode && status/100 == 2 && input.IsJSON(strings.TrimSpace(mediaType))
}

func (p *Pipeline) auditReply(c *Call, whole []byte) {
	grant := c.ruled().Response
	if len(whole) == 0 || grant == filter.Everything {
		return
	}
	document, err := rawjson.Parse(whole, p.Config.Limits.Depth)
	if grant != nil && (err != nil || document.Kind().Scalar()) {
		p.count(c, "response", audit.Unfilterable, "")
	}
	for _, field := range audit.Hidden(document, grant) {
		p.count(c, "response", audit.Removed, field)
	}
}
