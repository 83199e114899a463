package iostate

import (
	"slices"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/source"
)

// Undo is the call that takes a write back.
type Undo struct {
	Action  Name // of the same version
	Request []Mapping
}

// Mapping fills a field of a request from a field of a reply.
type Mapping struct{ To, From Path }

func (p *parser) undo(n node) *Undo {
	undo := &Undo{}
	p.object(n, "UNDO", keys{
		"ACTION":  func(n node) { undo.Action = p.segment(p.name(n, "ACTION"), "ACTION") },
		"REQUEST": func(n node) { undo.Request = p.mappings(n) },
	}, "ACTION")
	return undo
}

// mappings reads {"requestField": "replyField"}. No key is a comment here, since "_id" is a common field.
func (p *parser) mappings(n node) []Mapping {
	var mappings []Mapping
	for _, m := range p.allMembers(n, "REQUEST") {
		to, toOK := p.path(m.key)
		from, fromOK := p.path(p.name(m.value, "the field of the reply"))
		if toOK && fromOK && (hasWildcard(to) || hasWildcard(from)) {
			p.Errorf(m.key.At, "this REQUEST takes the names of fields, not *")
		}
		mappings = append(mappings, Mapping{To: to, From: from})
	}
	return mappings
}

func (v *Version) actionNames() []string {
	return collect.Map(v.Actions, func(action *Action) string { return action.Name.Text })
}

func (p *parser) checkUndos(version *Version) {
	for _, action := range version.Actions {
		if action.Undo == nil || action.Undo.Action.Text == "" {
			continue
		}
		if name, known := action.Undo.Action, version.actionNames(); !slices.Contains(known, name.Text) {
			p.Errorf(name.At, "UNDO names the action %q, which this version lacks%s", name.Text, source.Suggest(name.Text, known))
		}
	}
}
