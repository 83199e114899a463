package input

import (
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/fieldrules"
	"github.com/iogate/iogate/internal/input/urlform"
	"github.com/iogate/iogate/internal/input/valuetype"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
)

// source is the part of the request that a parameter came from.
type source uint8

const (
	fromPath source = iota
	fromHeader
	fromQuery
	fromForm // A URL-encoded form or a multipart body.
)

// param is a field that arrived as a name and a text: in the path, a header, the query, a form or a part of a multipart body.
type param struct {
	route.Param // Param.Raw is the encoded name=value that is forwarded. It is empty for the path's id and for a multipart part.
	source      source
	opaque      bool   // The content is a file or is too long to keep, so Value does not hold it.
	segments    string // The still escaped value of a multi-segment path parameter such as {file...}, or "".

	field, indexed string // The parsed name: for items[0].sku, field lacks the index 0 and indexed has it.
	single         bool   // The field has a scalar type, so this name may be given only once.
	blank          bool   // The value is empty and its type is not String, so it counts as no value.
	alwaysAllowed  bool   // The allowlist does not grant the field, and only the alwaysAllow setting lets it pass.
	isDefault      bool   // The gateway added the parameter.
	leads          bool   // The parameter is a default that is forwarded ahead of all the caller's parameters.
	moved          bool   // The parameter is not forwarded, because the backend gets its value elsewhere, as in the path.
	inTemplate     bool   // The UPSTREAM template puts the value into the backend's path or query.
	isWritten      bool   // The parameter is a part of a multipart body, and has already been written for the backend.
	isEmptyObject  bool   // The value is {} inside a parameter in the style json.
	isWhole        bool   // The field's type is Long, so the JSON number 1.0 is the same value as the text 1.
	separate       bool   // The parameter is in the query, and QUERY says that the body's field of the same name is another field.

	// style is commas or json if this param is one of several values that are forwarded as a single parameter, and otherwise "".
	style iostate.Style
}

// inQuery reports whether the parameter's place in the backend's request is the query.
// The result can be true even for a parameter that will not be forwarded because p.moved is set.
func (p *param) inQuery() bool { return p.source != fromForm && p.Raw != "" }

// inTarget reports whether the parameter's value fills a placeholder in the backend's URL, as in /users/{id} or ?org={org}.
// The result is valid only after Checked.AppendTarget.
func (p *param) inTarget() bool { return p.inTemplate || p.source == fromPath && p.Raw == "" }

// dotted returns the parameter's field as error messages show it.
func (p *param) dotted() string { return fieldname.Dotted(p.field) }

func (p *param) treeValue() urlform.Value {
	return urlform.Value{Text: p.Value, Opaque: p.opaque, Bare: p.Bare, Source: uint8(p.source)}
}

// nestsByBrackets reports whether the parameter's name has a member in brackets, as address[city] does. The index in tags[0] is no member.
func (p *param) nestsByBrackets() bool {
	var buffer [4]fieldname.Segment
	return strings.Contains(p.field, fieldname.Separator) &&
		slices.ContainsFunc(fieldname.Split(buffer[:0], p.Name), func(s fieldname.Segment) bool { return s.Bracketed && !s.LooksLikeIndex() })
}

// rename changes the parameter's name, and keeps its value encoded as the caller sent it.
func (p *param) rename(name string) {
	if p.Raw != "" {
		p.Param = p.Renamed(name)
	}
	p.Name = name
}

// markAsList appends [] to the parameter's name, which makes PHP and Rails read the value as an element of a list.
func (p *param) markAsList() {
	p.indexed += fieldname.ListMark
	p.rename(p.Name + "[]")
}

// dropFraction rewrites a whole number such as 1.0 as 1, which every backend can parse as an integer.
func (p *param) dropFraction() {
	if whole, had := valuetype.CutZeroFraction(p.Value); had {
		if p.Value, p.segments = whole, ""; p.Raw != "" {
			p.Raw = p.RawName() + "=" + url.QueryEscape(whole)
		}
	}
}

// fits reports whether the parameter's value is valid for the type t.
func (p *param) fits(t iostate.Type) bool {
	if p.opaque {
		return t == "" || t == iostate.String || t == iostate.Array || t == iostate.Blob
	}
	return valuetype.FitsText(t, p.Value)
}

// locate parses p.Name into p.field, and returns the rules for that field under the allowlist grant.
// If QUERY or the app's nesting setting gives the field a style, it also rewrites the name in that style, a.b or a[b]. A name is treated as
// one flat key, and not split at dots and brackets, if literal is true or if the rules have a field with exactly that name.
func (r *Rules) locate(p *param, grant *filter.Tree, literal bool) (at fieldrules.Location) {
	root := fieldrules.Node{Grant: grant, Types: r.Types}
	if p.separate {
		root.Types = nil
	}
	if fieldname.IsWord(p.Name) || !strings.ContainsAny(p.Name, ".[]") || literal || grant.Names(p.Name) ||
		grant == filter.Everything && (r.Names.version.Has(p.Name) || r.Conventions.entry(p.Name).Style != "") {
		at.Node = root.Member(p.Name)
		p.field, p.indexed, p.single = p.Name, p.Name, valuetype.IsScalar(at.Type()) && p.style == ""
		return at
	}
	var buffer [4]fieldname.Segment
	at = root.Locate(fieldname.Split(buffer[:0], p.Name))
	p.field, p.indexed, p.single = at.Field, at.Indexed, at.Single
	if nesting := r.nestingOf(p.field, p.source); nesting != "" {
		p.rename(fieldname.Format(p.indexed, nesting))
	}
	return at
}

// appendReadings appends p.field, followed by the other fields that some backend may parse p.Name as. For example, PHP reads a.b as a_b.
func (r *Rules) appendReadings(readings []string, p *param) []string {
	readings = append(readings, p.field)
	if fieldname.IsWord(p.Name) || !strings.ContainsAny(p.Name, " .[]") {
		return readings
	}
	listed := r.Names.action.Has(p.field)
	if listed && r.Nesting == configs.Dots {
		// The rules list this field, and the setting "nesting: dots" says that the backend reads a.b only as member b of a.
		return readings
	}
	readings = fieldname.AppendReadings(readings, p.Name)
	if p.field == p.Name && len(p.Name) <= fieldname.MaxLength {
		// The gateway treats a name such as a.b as one flat key here, but Spring would read it as member b of a.
		parts := strings.Join(strings.FieldsFunc(p.Name, func(c rune) bool { return strings.ContainsRune(".[]", c) }), fieldname.Separator)
		if !listed || r.Names.version.Has(parts) {
			readings = append(readings, parts)
		}
	}
	return readings
}
