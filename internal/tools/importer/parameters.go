package importer

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/document"
)

func placeOf(parameter *document.Node) string { return strings.ToLower(parameter.Child("in").String()) }

// parameterNodes returns the parameters of a path item and of its operation n. An operation's
// parameter replaces the path item's parameter with the same name and location.
func (r *reader) parameterNodes(n, item *document.Node) (list []*document.Node) {
	index := map[[2]string]int{}
	for _, given := range slices.Concat(r.list(item.Child("parameters")), r.list(n.Child("parameters"))) {
		p, fault := r.object(given)
		key := [2]string{placeOf(p), p.Child("name").String()}
		switch {
		case fault != nil:
		case key[0] == "body":
			r.text(p.Child("name")) // Called only to report a malformed name. A body parameter's name is never sent.
		case key[1] == "":
			fault = flawAt(cmp.Or(p.Child("name"), p), "a parameter needs a name")
		case !slices.Contains([]string{"path", "query", "header", "cookie", "formdata"}, key[0]):
			fault = flawAt(cmp.Or(p.Child("in"), p), `"in" must say where the parameter %q is`, sentence(key[1]))
		}
		if i, known := index[key]; fault != nil {
			r.noteFlaw(fault, "the parameter is left out")
		} else if known {
			list[i] = p
		} else {
			index[key] = len(list)
			list = append(list, p)
		}
	}
	return list
}

func (r *reader) readParameters(op *operation, d *details, n, item *document.Node) {
	unchecked := map[string][]string{}
	for _, p := range r.parameterNodes(n, item) {
		switch place := placeOf(p); place {
		case "path", "query":
			d.parameters = append(d.parameters, r.parameter(p))
		case "header", "cookie":
			d.takesPrefer = d.takesPrefer || place == "header" && strings.EqualFold(p.Child("name").Text, "Prefer")
			unchecked[place] = append(unchecked[place], p.Child("name").Text)
		}
	}
	for _, place := range slices.Sorted(maps.Keys(unchecked)) {
		r.noteOn(op, notCarried, "left out the %s parameters %s: rules do not check those", place, some(unchecked[place]))
	}
}

// parameter reads a parameter object. The resulting schema describes the serialized value as the
// gateway parses it, which depends on the parameter's style.
func (r *reader) parameter(n *document.Node) parameter {
	p := parameter{
		name: n.Child("name").Text, inPath: placeOf(n) == "path", required: r.flag(n.Child("required"), false), declared: n,
		slashes: n.Child("allowReserved").IsTrue() || n.Child("x-multi-segment").IsTrue() || n.Child("x-ms-skip-url-encoding").IsTrue(),
	}
	s, how := r.parameterValue(n)
	v := r.graph.view(s)
	own := &schema{at: n.At, traits: traits{description: cmp.Or(r.prose(n.Child("description")), v.description), example: cmp.Or(r.example(n), v.example)}}
	own.sensitive, own.declared = v.sensitive, v.declared
	r.graph.serialize(&p, s, own, how)
	if n.Child("allowEmptyValue").IsTrue() && own.kind.scalar() {
		own.kind, own.limits = stringType, limits{enum: own.limits.enum}.taking(`""`)
	}
	// Clients send an empty value, as in "?state=", for an optional parameter that is not set, so an enum must allow that value.
	// The gateway reads the empty value as "" if the parameter's type is String, and otherwise as null.
	if isOptional := placeOf(n) == "query" && !p.required; isOptional && own.kind == stringType {
		own.limits = own.limits.taking(`""`)
	} else if isOptional {
		own.limits = own.limits.taking("null")
	}
	return p
}

// parameterValue returns the schema of a parameter's value, and how that value is serialized.
func (r *reader) parameterValue(n *document.Node) (*schema, serialization) {
	if given := n.Child("content"); given != nil {
		contents, fault := r.contents(n, []string{jsonType})
		r.noteFlaw(fault, "the parameter is read as a string")
		if len(contents) == 0 || contents[0].schema == nil {
			return &schema{at: given.At}, serialization{style: otherText}
		}
		return contents[0].schema, serializedAs(contents[0].mediaType)
	}
	if given := n.Child("schema"); given != nil && n.Child("collectionFormat") == nil {
		how := r.styleOf(n)
		how.explode = how.explode && (placeOf(n) != "path" || n.Child("explode").IsTrue())
		return r.schema(given), how
	}
	format := n.Child("collectionFormat")
	how, known := collectionFormats[r.text(format)]
	if !known {
		r.noteFlaw(flawAt(format, "%q is no collectionFormat", sentence(format.Text)), "it is read as csv")
		how = collectionFormats["csv"]
	}
	return r.schema(cmp.Or(n.Child("schema"), n)), how // In Swagger 2.0, the parameter object is also the schema.
}
