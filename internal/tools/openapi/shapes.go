package openapi

import (
	"cmp"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// widest returns a view as a document describes it: with the fields that a reply has only
// on a condition, and with a bound field as an ordinary one.
func widest(action *rules.Action, view *rules.View) *rules.View {
	own := *view
	if view.Response.Varies() {
		own.Response, _ = action.Version.Shapes.Grant(action.Rule.Response, view.Lending, lists.Widest) // with an error it describes none
	}
	own.Request = sendable(view)
	return &own
}

// sendable returns the fields that a caller may send, including those that BIND sets from the caller's claims.
func sendable(view *rules.View) *filter.Tree {
	return view.Request.Union(filter.Grant(boundFields(view)...))
}

func boundFields(view *rules.View) (paths []iostate.Path) {
	if view.Scope == nil {
		return nil
	}
	for _, lender := range view.Scope.Lenders {
		if lender.Bind != nil {
			for _, field := range lender.Bind.Fields {
				paths = append(paths, field.Path)
			}
		}
	}
	return paths
}

// recordNotes says that WHERE, BIND and conditions on values apply. It does not say how: a condition may name hidden fields.
// notFound and refused are the reader's words for those outcomes.
func (e endpoint) recordNotes(notFound, refused string) (text string) {
	switch scope, rule := e.view.Scope, e.action.Rule; {
	case scope == nil || !scope.Restricted:
	case rule.JudgesReadFirst() && !rule.HasRecords:
		text += "\n\nYou reach only some records. A call about any other is " + notFound + "."
	default:
		text += "\n\nYou reach only some records. Any other is left out of a list, and is " + notFound + " by itself."
	}
	if boundFields(e.view) != nil {
		text += "\n\nSome fields are bound to your credentials. They are filled in if you leave them out, and any other value is " + refused + "."
	}
	if e.hasUnlistedValueRules() {
		text += "\n\nYou may send some fields only with certain values. Any other value is refused."
	}
	if e.action.Rule.Preserve {
		text += "\n\nFields that you cannot send keep their values. You may send them back as you read them."
	}
	return text
}

type sharedShape struct {
	grant *filter.Tree
	kind  string
}

// shareShape returns a reference to the one schema of a shape, which may hold itself.
func (e *exporter) shareShape(f *field, kind string, describe func(*field) *schema) *schema {
	key := sharedShape{f.grant, kind}
	if e.shapes[key] == nil {
		name := e.identifier(cmp.Or(f.grant.Shape(), "Part"), kind)
		e.shapes[key] = &schema{Ref: e.schemasAt + name}
		e.shareSchema(name, describe(newField(nil, f.grant, nil, map[*filter.Tree]bool{}).withMarks(f.marks.FromShapes())))
	}
	return &schema{Ref: e.shapes[key].Ref}
}

// withLimits adds what accepts says of a field. Those on single values are for the items of a list.
func withLimits(s *schema, accepts *iostate.Accepts) {
	if accepts != nil {
		withValueLimits(cmp.Or(s.Items, s), accepts)
		withCounts(s, accepts)
	}
}

// withValueLimits adds the limits that accepts puts on a single value.
func withValueLimits(s *schema, accepts *iostate.Accepts) {
	s.Accepts = *accepts
	s.MinItems, s.MaxItems, s.Pattern = nil, nil, javaScriptPattern(accepts.Pattern)
}

// withCounts adds the limits that accepts, which may be nil, puts on the length of a list.
func withCounts(s *schema, accepts *iostate.Accepts) *schema {
	if accepts != nil {
		s.MinItems, s.MaxItems = accepts.MinItems, accepts.MaxItems
	}
	return s
}
