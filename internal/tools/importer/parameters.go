package importer

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

func placeOf(parameter *node) string { return strings.ToLower(parameter.child("in").String()) }

// parameterNodes returns the path's parameters and the operation's own, which replace those.
func (r *reader) parameterNodes(n, item *node) (list []*node) {
	index := map[[2]string]int{}
	for _, given := range slices.Concat(r.list(item.child("parameters")), r.list(n.child("parameters"))) {
		p, fault := r.object(given)
		key := [2]string{placeOf(p), p.child("name").String()}
		switch {
		case fault != nil:
		case key[0] == "body":
			r.text(p.child("name")) // only for the note: a body's name is never sent
		case key[1] == "":
			fault = flawAt(cmp.Or(p.child("name"), p), "a parameter needs a name")
		case !slices.Contains([]string{"path", "query", "header", "cookie", "formdata"}, key[0]):
			fault = flawAt(cmp.Or(p.child("in"), p), `"in" must say where the parameter %q is`, sentence(key[1]))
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

func (r *reader) readParameters(op *operation, d *details, n, item *node) {
	unchecked := map[string][]string{}
	for _, p := range r.parameterNodes(n, item) {
		switch place := placeOf(p); place {
		case "path", "query":
			d.parameters = append(d.parameters, r.parameter(p))
		case "header", "cookie":
			unchecked[place] = append(unchecked[place], p.child("name").text)
		}
	}
	for _, place := range slices.Sorted(maps.Keys(unchecked)) {
		r.noteOn(op, notCarried, "left out the %s parameters %s: rules do not check those", place, some(unchecked[place]))
	}
}

// parameter gives a parameter the schema of its text, as the gateway reads that.
func (r *reader) parameter(n *node) parameter {
	p := parameter{
		name: n.child("name").text, inPath: placeOf(n) == "path", required: r.flag(n.child("required"), false),
		slashes: n.child("allowReserved").isTrue() || n.child("x-multi-segment").isTrue() || n.child("x-ms-skip-url-encoding").isTrue(),
	}
	// In Swagger the parameter is its own schema, and a list has commas unless it says otherwise.
	described, repeats := n, n.child("collectionFormat").String() == "multi"
	style := r.text(n.child("style"))
	if given := n.child("schema"); given != nil {
		described, repeats = given, !n.child("explode").isFalse() && (style == "" || style == "form" || n.child("explode").isTrue())
	}
	s := r.schema(described)
	v := r.graph.view(s)
	own := &schema{at: n.at, traits: traits{description: cmp.Or(r.prose(n.child("description")), v.description), example: cmp.Or(r.example(n), v.example)}}
	p.schema = own
	switch isObject := v.kind == mapType; {
	case v.flaw != nil && len(v.members) == 0, n.child("content") != nil, style == "label", style == "matrix", p.inPath && !v.kind.scalar():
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
		if n.child("allowEmptyValue").isTrue() && v.kind.scalar() {
			own.kind, own.limits = stringType, limits{enum: v.limits.enum}.taking(`""`)
		}
		// Clients send "state=" for a filter that is not set. Under any type but String, that is null.
		if isOptional := placeOf(n) == "query" && !p.required; isOptional && own.kind == stringType {
			own.limits = own.limits.taking(`""`)
		} else if isOptional {
			own.limits = own.limits.taking("null")
		}
	}
	return p
}

// asText is a value that comes as one piece of text, whatever that spells.
func asText(t traits) traits {
	return traits{kind: stringType, scalar: true, description: t.description}
}
