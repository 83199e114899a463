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
		name: n.Child("name").Text, inPath: placeOf(n) == "path", required: r.flag(n.Child("required"), false),
		slashes: n.Child("allowReserved").IsTrue() || n.Child("x-multi-segment").IsTrue() || n.Child("x-ms-skip-url-encoding").IsTrue(),
	}
	// In Swagger 2.0, the parameter object is also the schema, and a list is sent as a=1,2 unless collectionFormat is
	// multi, which means a=1&a=2.
	described, repeats := n, n.Child("collectionFormat").String() == "multi"
	style := r.text(n.Child("style"))
	if given := n.Child("schema"); given != nil {
		described, repeats = given, !n.Child("explode").IsFalse() && (style == "" || style == "form" || n.Child("explode").IsTrue())
	}
	s := r.schema(described)
	v := r.graph.view(s)
	own := &schema{at: n.At, traits: traits{description: cmp.Or(r.prose(n.Child("description")), v.description), example: cmp.Or(r.example(n), v.example)}}
	p.schema = own
	switch isObject := v.kind == mapType; {
	case v.flaw != nil && len(v.members) == 0, n.Child("content") != nil, style == "label", style == "matrix", p.inPath && !v.kind.scalar():
		own.traits = asText(own.traits)
	case isObject && style == "deepObject":
		own.all = []*schema{s}
	case isObject && repeats:
		p.schema, p.spreads = s, true
	case isObject:
		own.traits = asText(own.traits)
	case v.list && !repeats:
		own.kind, own.list, own.scalar, own.binary = listType, true, true, v.binary
	case len(v.members) > 0:
		own.all = []*schema{s}
	default:
		own.kind, own.limits, own.binary = v.kind, v.limits, v.binary
		own.list, own.scalar, own.open = v.list, v.scalar, v.open
		if n.Child("allowEmptyValue").IsTrue() && v.kind.scalar() {
			own.kind, own.limits = stringType, limits{enum: v.limits.enum}.taking(`""`)
		}
		// Clients send an empty value, as in "?state=", for an optional parameter that is not set, so an enum must allow that value.
		// The gateway reads the empty value as "" if the parameter's type is String, and otherwise as null.
		if isOptional := placeOf(n) == "query" && !p.required; isOptional && own.kind == stringType {
			own.limits = own.limits.taking(`""`)
		} else if isOptional {
			own.limits = own.limits.taking("null")
		}
	}
	return p
}

// asText returns the schema attributes of an unconstrained string, keeping only the description of t.
func asText(t traits) traits {
	return traits{kind: stringType, scalar: true, description: t.description}
}
