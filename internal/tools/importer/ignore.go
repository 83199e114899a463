package importer

import (
	"slices"

	"github.com/iogate/iogate/internal/filter"
)

// ignore builds the action's IGNORE list: the fields that a client may read in a record and send back,
// but may not set. Actions from a HAR capture get no list, because a capture does not show which
// fields are read-only, and ignoring a writable field would silently lose a write.
func (im *importer) ignore(a *action) {
	if a.body == nil || a.details.observed {
		return
	}
	// read maps each field of the request body to the response schema at the same path. The nil key stands for the whole body.
	read := map[*place]*schema{nil: im.readBack(a)}
	add := func(path filter.Path) {
		if len(path) > 1 || !slices.ContainsFunc(a.params, func(p member) bool { return p.step == path[0] }) {
			a.ignored = append(a.ignored, spell(path))
		}
	}
	addUnsent := func(path filter.Path, body, reply *schema) {
		if reply == nil || !im.view(body).hasNames() {
			return
		}
		taken := im.view(body).byName()
		for _, f := range im.view(reply).members {
			if !f.step.Any && spellable(f.step) && taken[f.step.Name] == nil && !slices.Contains(im.view(body).required, f.step.Name) && !im.view(f.schema).writeOnly {
				add(append(slices.Clip(path), f.step))
			}
		}
	}
	addUnsent(nil, a.body, read[nil])
	im.walk(a.body, nil, maxIgnoreVisits, func(p *place) bool {
		if im.view(p.schema).readOnly {
			add(p.path)
			return false
		}
		outer := p.outer
		if outer.outer == nil {
			outer = nil
		}
		read[p] = im.memberOf(read[outer], p.path[len(p.path)-1])
		if read[p] != p.schema && len(a.ignored) < maxIgnored {
			addUnsent(p.path, p.schema, read[p])
		}
		return true
	})
	if len(a.ignored) > maxIgnored {
		a.ignored = a.ignored[:maxIgnored]
		im.noteOn(a.operation, narrowed, "IGNORE has only the nearest %d of the fields that a client may send back", maxIgnored)
	}
}

const (
	maxIgnored      = 500
	maxIgnoreVisits = 5_000
)

// readBack returns the schema of the record that a client may have read earlier and may send back in a write request.
// The schema covers the action's own response and, for a PUT or PATCH, also the response of the GET at the same path.
func (im *importer) readBack(a *action) *schema {
	if a.method != "PUT" && a.method != "PATCH" {
		return a.reply
	}
	return im.combine(anyOf, a.reply, im.content(a, im.sibling(a, "GET").jsonReplies()))
}

func (g *graph) memberOf(s *schema, step filter.Step) *schema {
	if s == nil {
		return nil
	}
	members := g.view(s).members
	if i := slices.IndexFunc(members, func(f field) bool { return f.step == step }); i >= 0 {
		return members[i].schema
	}
	return nil
}
