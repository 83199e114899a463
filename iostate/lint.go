package iostate

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/internal/source"
)

// lint warns of what loads but is likely a mistake.
func (p *parser) lint(version *Version) {
	actions := version.actionNames()
	for _, action := range version.Actions {
		if action.Internal {
			continue // no caller sends it a field, or sees its reply
		}
		p.lintDescribed(action, version.Values)
		p.lintReply(action)
		p.lintSendable(action)
	}
	if name := version.DefaultAction; name.Text != "" && !slices.Contains(actions, name.Text) {
		p.Warnf(name.At, "DEFAULTACTION %q names no action, so the bare URL is 404%s", name.Text, source.Suggest(name.Text, actions))
	}
}

func (p *parser) lintDescribed(action *Action, values map[string]*Value) {
	described := func(path Path) bool { return values[path.Escaped()] != nil || action.Values[path.Escaped()] != nil }
	for _, list := range slices.Concat(action.Request, action.Response) {
		for _, field := range list.Fields {
			if top := field.Path[:1]; !top[0].Any && !described(top) && !described(field.Path) {
				p.Warnf(field.At, "field %q is not in VALUES", field.Path.String())
			}
		}
	}
}

func (p *parser) lintReply(action *Action) {
	grantsSome := false
	for _, list := range action.Response {
		grantsSome = grantsSome || len(list.Fields)+len(list.Shapes) > 0
		if action.Where == nil {
			p.lintSecrets(list)
		}
	}
	if !grantsSome && !action.Socket && slices.Contains(action.Methods, "GET") {
		p.Warnf(action.Name.At, "action %q is a GET that grants no reply field, so it always answers with no body", action.Name.Text)
	}
}

func (p *parser) lintSecrets(list FieldList) {
	for _, field := range list.Fields {
		if list.Role.Text == PermitAll && !field.Excluded && field.IsPlain() && keyname.LooksSecret(field.Path[len(field.Path)-1].Name) {
			p.Warnf(field.At, "field %q looks like a secret, and permitAll shows it to every caller", field.Path.String())
		}
	}
}

// lintSendable warns of a field that the action needs and nobody may send.
func (p *parser) lintSendable(action *Action) {
	needed := slices.Clone(action.Required)
	if upstream := action.Upstream; upstream != nil {
		for _, field := range slices.Concat(upstream.Path, upstream.Query).Fields() {
			needed = append(needed, Field{Path: field, At: upstream.At})
		}
	}
	needed = slices.DeleteFunc(needed, func(field Field) bool {
		return slices.ContainsFunc(action.Defaults.Request, func(preset DefaultField) bool { return slices.Equal(preset.Path, field.Path) })
	})
	if route := action.Route; route != nil {
		for _, field := range route.Path.Fields() {
			needed = append(needed, Field{Path: field, At: route.At})
		}
	}
	if len(needed) == 0 {
		return
	}
	var sendable *filter.Tree
	for _, list := range action.Request {
		sendable = sendable.Union(list.Grants())
		for _, field := range list.Fields {
			if !field.IsPlain() {
				sendable = sendable.Union(filter.Grant(field.Path))
			}
		}
		for _, use := range list.Shapes {
			sendable = sendable.Union(filter.Grant(use.Path)) // another file may say what is in it
		}
	}
	sendable = sendable.Union(filter.Grant(action.BoundFields()...))
	for _, field := range needed {
		if sendable.At(field.Path) == nil {
			p.Warnf(field.At, "action %q needs the field %q, which no REQUEST list grants", action.Name.Text, field.Path.String())
		}
	}
}
