package importer

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
)

// fieldList collects the entries of one list, and what to tell the user about them.
type fieldList struct {
	entries, required                    []string
	cutWhole, cutOut, narrowed, nameless []string
}

func (im *importer) grant(a *action) {
	var request, reply fieldList
	everything := (a.opaqueRequest || a.request.open) && !a.request.hides()
	if everything {
		request.entries = []string{"*"}
	} else if a.opaqueRequest || a.request.open {
		request.narrowed = []string{"*"}
	}
	// Names stay beside "*", so that none is taken for a reply option.
	request.addMembers(a.request, nil, true)
	if everything {
		// Under "*" the gateway splits a parameter's name at these, and would never find it.
		request.required = slices.DeleteFunc(request.required, func(entry string) bool { return strings.ContainsAny(entry, `\[`) })
		if a.request.open {
			im.noteOn(a.operation, `REQUEST is "*": it may have fields that the document does not name`)
		}
	}
	a.sendable, a.required = request.entries, request.required
	im.noteList(a, "REQUEST", "readOnly", request)

	if a.reply == nil {
		return
	}
	reply.add(a.reply, nil, false)
	a.shown = reply.entries
	if slices.Equal(a.shown, []string{"*"}) && a.reply.scalar {
		im.noteOn(a.operation, `RESPONSE is "*": a reply that is not JSON, or holds bare values, cannot be filtered`)
	} else if slices.Equal(a.shown, []string{"*"}) {
		im.noteOn(a.operation, `RESPONSE is "*": it may have fields that the document does not name`)
	}
	im.noteList(a, "RESPONSE", "writeOnly", reply)
}

func (im *importer) noteList(a *action, key, hiddenBy string, l fieldList) {
	if l.cutWhole != nil {
		im.noteOn(a.operation, "%s grants %s whole: the schema repeats, or is too large to list", key, some(l.cutWhole))
	}
	if l.cutOut != nil {
		im.noteOn(a.operation, "%s leaves out %s: the schema repeats or is too large to list, and has %s fields", key, some(l.cutOut), hiddenBy)
	}
	if l.narrowed != nil {
		im.noteOn(a.operation, "%s grants only the named fields of %s: the whole would include %s ones", key, some(l.narrowed), hiddenBy)
	}
	if l.nameless != nil {
		im.noteOn(a.operation, "%s leaves out %s: a rule cannot spell such a name", key, some(l.nameless))
	}
}

// add lists a field. If it is always there, so are its required members.
func (l *fieldList) add(f *field, path filter.Path, always bool) {
	switch whole := f.scalar || f.freeForm(); {
	case f.hidden && f.cut:
		l.cutOut = append(l.cutOut, entry(path))
	case f.hidden:
	case whole && !f.hides():
		l.entries = append(l.entries, entry(path))
		if f.cut {
			l.cutWhole = append(l.cutWhole, entry(path))
		}
	case whole:
		l.narrowed = append(l.narrowed, entry(path))
		fallthrough
	default:
		l.addMembers(f, path, always && !f.list && !f.scalar)
	}
}

func (l *fieldList) addMembers(f *field, path filter.Path, always bool) {
	for _, step := range f.steps() {
		member, inner := f.members[step], append(slices.Clip(path), step)
		if !spellable(step) {
			l.nameless = append(l.nameless, inner.String())
			continue
		}
		needed := always && !step.Any && !member.nullable && slices.Contains(f.required, step.Name)
		granted, at := len(l.entries), len(l.required)
		if l.add(member, inner, needed); needed && len(l.entries) > granted {
			l.required = slices.Insert(l.required, at, entry(inner))
		}
	}
}

// spellable reports whether a name survives in a rule file, which drops the spaces around it.
func spellable(step filter.Step) bool {
	return step.Any || step.Name != "" && step.Name == strings.TrimSpace(step.Name)
}

func entry(path filter.Path) string {
	switch text := path.Escaped(); {
	case text == "":
		return "*"
	case text[0] == '-':
		return `\` + text
	default:
		return text
	}
}
