package call

import (
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/iostate"
)

// maxHeldUpload bounds a body that UPLOAD allows and that must be held whole to be checked.
const maxHeldUpload = 256 << 20

// Check holds an admitted call's request to the caller's list, and builds what the backend is sent.
func (p *Pipeline) Check(c *Call) error {
	c.passed = false
	against := p.rulesFor(c)
	if c.Source != nil {
		if err := p.receive(c, against); err != nil {
			return err
		}
	}
	if p.auditing(c) {
		against = p.auditRequest(c, against)
	}
	defer func() {
		if c.Input.Stream == nil {
			c.checked.Forget()
		}
	}()
	if err := c.checked.Check(c.Input, against); err != nil {
		return err
	}
	return p.buildRequest(c)
}

func (p *Pipeline) rulesFor(c *Call) input.Rules {
	rule := c.Action.Rule
	against := input.Rules{
		Fields:        c.View.Request,
		Visible:       c.View.Response,
		Required:      rule.Required,
		Defaults:      rule.Defaults.Request,
		Method:        c.Method,
		BackendMethod: c.backendMethod(),
		AlwaysAllow:   p.Config.AlwaysAllow,
		Strip:         p.Config.Enforce.UnknownFields == configs.Strip && !c.Whole,
		Depth:         p.Config.Limits.Depth,
		MaxBody:       int(p.Config.Limits.RequestBody),
		Pending:       c.Pending,
	}
	against.Nesting = p.backends[c.App.Name].nesting
	against.Names = p.actionNames.Get(c.Target, func() *input.Names {
		version := c.Action.Version
		names := p.versionNames.Get(version, func() *input.NameTree { return input.VersionNames(version) })
		return input.NewNames(rule, names, against.Nesting)
	})
	if upload := int(rule.Upload); upload > 0 {
		against.MaxBody = min(upload, max(against.MaxBody, maxHeldUpload))
	}
	if p.Config.Enforce.Types {
		against.Types = c.Action.Version.Types
	}
	if rule.Paging != nil && c.View.Response != filter.Everything {
		against.Sortable = func(field iostate.Path) bool {
			sortable, _ := c.Sortable(field)
			return sortable
		}
	}
	return against
}

// Sortable reports whether the caller is known to see a field whole, and whether
// the way to it leads through a "*". Under a list such as ["*", "-pin"], refusing
// pin alone would show that it exists, so there only what VALUES describes is known.
func (c *Call) Sortable(field iostate.Path) (sortable, throughWildcard bool) {
	grant := c.View.Response
	for _, step := range field {
		if grant != filter.Everything && grant.Others() != nil && !grant.Names(step.Name) {
			throughWildcard = true
		}
		grant = grant.Member(step.Name)
	}
	described := c.Action.Version.Rule.Values[field.Escaped()] != nil
	return grant == filter.Everything && (!throughWildcard || described), throughWildcard
}

func (p *Pipeline) receive(c *Call, against input.Rules) (err error) {
	limit, upload := against.MaxBody, int(c.Action.Rule.Upload)
	streams := upload > 0 && !c.reads() && input.Streams(c.Input.ContentType) && !c.Source.Small()
	if streams {
		limit = upload
	}
	// What the head decides is answered without waiting for the body. A length past the limit is the Source's to refuse.
	if length := c.Source.Length(); !c.Source.Arrived() && length <= limit && !p.auditing(c) {
		if err := c.checked.CheckHead(c.Input, against, length > 0 && c.Input.ContentType != ""); err != nil {
			return err
		}
	}
	if streams {
		c.request.Interrupt = c.Source.Interrupt
		c.Input.Stream, c.Input.StreamLength, err = c.Source.Open(limit)
		return err
	}
	c.Input.Body, err = c.Source.ReadAll(limit)
	return err
}
