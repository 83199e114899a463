package input

import (
	"bytes"
	"io"
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/jsondefault"
	"github.com/iogate/iogate/internal/input/jsonpatch"
	"github.com/iogate/iogate/internal/input/mediatype"
	"github.com/iogate/iogate/internal/input/record"
	"github.com/iogate/iogate/internal/input/urlform"
	"github.com/iogate/iogate/internal/input/valuetype"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Payload is the body that is forwarded to the backend.
type Payload struct {
	ContentType string
	Body        []byte

	// Stream, if it is not nil, writes the body in place of Body. It may check an upload while it
	// writes. If it returns an error, the request to the backend must be aborted.
	Stream func(io.Writer) error
	// StreamLength is the number of bytes that Stream writes, or a negative number if that is unknown.
	StreamLength int
}

// request is the decoded form of a request, which the stages of the check build up.
// Its methods never add to the report of validation failures; only the stages do.
type request struct {
	Payload
	rules Rules

	params []param  // The parameters from the path, headers, query and form, in that order, and the defaults added as parameters.
	sorted []*param // A scratch buffer for agreementChecker.

	form       string             // The body's media type if it is a URL-encoded form or multipart, and otherwise "".
	json       rawjson.Value      // A plain JSON body, without stripped fields and before defaults are added.
	defaults   *jsondefault.Tree  // The defaults that were added to the JSON body, or nil.
	patch      []jsonpatch.Change // The writes and removals of a JSON Patch body, or nil for any other body.
	alsoPatch  []jsonpatch.Change // The writes that a plain JSON body would make if a backend applied it as a JSON Patch.
	singleByte bool               // The body has text in a charset other than UTF-8.
	present    uint64             // Bit i is set if rules.Required[i] is known to be in every record of the JSON body.

	jsonTexts map[jsonParam]rawjson.Value // The value of each parameter in the style json, as the backend gets it.

	addedQuery string      // The encoded query pairs that the gateway adds, from Request.Added.
	fixed      []fixedPair // The query parameters that the gateway itself sends. Set by AppendTarget.
	inTemplate []string    // The fields of the JSON body that fill placeholders in the backend's URL. Set by AppendTarget.
}

// hasDecodedBody reports whether the request has a body in a format that the gateway decodes.
func (r *request) hasDecodedBody() bool { return r.json != nil || r.patch != nil || r.form != "" }

// lacksBody reports whether the caller used a method that takes a body, but sent none.
func (r *request) lacksBody() bool {
	takesObject := r.rules.fillsDelete() && !r.rules.Conventions.hasBody(iostate.BodyArray)
	return (takesBody(r.rules.Method) || takesObject) && len(r.Body) == 0 && r.Stream == nil && r.form == ""
}

// forwardedJSON returns the body as the backend gets it, or nil if it is not plain JSON.
func (r *request) forwardedJSON() rawjson.Value {
	if r.json == nil {
		return nil
	}
	return bytes.TrimSpace(r.Body)
}

// changes returns a new slice with every write and removal that the body makes if the backend applies the body as a JSON Patch.
func (r *request) changes() []jsonpatch.Change { return slices.Concat(r.patch, r.alsoPatch) }

// pathID returns the parameter for the id in the path, or nil.
func (r *request) pathID() *param {
	if len(r.params) > 0 && r.params[0].source == fromPath && r.params[0].Name == "id" {
		return &r.params[0]
	}
	return nil
}

// hasParam reports whether some parameter sets the field at path, or a member of that field.
// A form does not count if the backend ignores it: in the body of a GET, or for a field that QUERY places in the query.
func (r *request) hasParam(path iostate.Path) bool {
	field := fieldname.Of(path)
	readsForm := !IsRead(r.rules.BackendMethod) && !r.rules.Conventions.isOnlyInQuery(path[0].Name)
	for i := range r.params {
		if p := &r.params[i]; fieldname.Inside(p.field, field) && (p.source != fromForm || readsForm) && !r.rules.isUnrelated(p) {
			return true
		}
	}
	return false
}

// hasBracketSibling reports whether the caller has sent a bracketed parameter under the
// same top-level name as field, such as issue[title] for the field issue.ownerId.
func (r *request) hasBracketSibling(field string) bool {
	top := fieldname.Top(field)
	return slices.ContainsFunc(r.params, func(p param) bool { return !p.isDefault && fieldname.Top(p.field) == top && p.nestsByBrackets() })
}

// hasParamInside reports whether some parameter sets a member of the field at path.
func (r *request) hasParamInside(path iostate.Path) bool {
	field := fieldname.Of(path)
	return slices.ContainsFunc(r.params, func(p param) bool { return p.field != field && fieldname.Inside(p.field, field) })
}

// patchSets reports whether a field has a value from the JSON Patch after all the operations have been applied.
func (r *request) patchSets(path iostate.Path) (isSet bool) {
	for _, change := range r.patch {
		if rest, covers := change.Covers(path); covers {
			isSet = Holds(change.Value, rest)
		} else if fieldname.Inside(change.Field, fieldname.Of(path)) {
			isSet = isSet || change.Value != nil
		}
	}
	return isSet
}

// eachForwarded visits the parameters that the backend gets in the form if inForm is true, and otherwise those in the query.
// The defaults that must precede the caller's parameters (param.leads) are visited first.
func (r *request) eachForwarded(inForm bool, visit func(*param)) {
	if c := r.rules.Conventions; c == nil || !c.joins {
		r.eachForwardedValue(inForm, visit)
		return
	}
	var values []param
	r.eachForwardedValue(inForm, func(p *param) { values = append(values, *p) })
	joined := r.joined(values)
	for i := range joined {
		visit(&joined[i])
	}
}

// eachForwardedValue is like eachForwarded, but visits the values of a parameter in the style commas or json one by one.
func (r *request) eachForwardedValue(inForm bool, visit func(*param)) {
	for _, leading := range [...]bool{true, false} {
		for i := range r.params {
			if p := &r.params[i]; p.leads == leading && p.Raw != "" && p.inQuery() != inForm && !p.moved {
				visit(p)
			}
		}
	}
}

// writeForm encodes the form body from its parameters. It computes the size first, so that a form over the limit takes no memory.
func (r *request) writeForm() error {
	escaper, size := urlform.Escaper{InForm: true, Braces: r.rules.Fields != filter.Everything}, -1
	r.eachForwarded(true, func(p *param) { size += len("&") + escaper.Len(p.Raw) })
	if err := r.rules.checkSize(size); err != nil {
		return err
	}
	r.Body = make([]byte, 0, max(size, 0))
	r.eachForwarded(true, func(p *param) { r.Body = escaper.Append(urlform.AppendAmpersand(r.Body, 0), p.Raw) })
	return nil
}

// predictNesting returns the JSON object that the backend's parser will build from the chosen parameters, such as {"a":{"b":1}} for a[b]=1.
func (r *request) predictNesting(types *rules.Types, chosen func(*param) bool) rawjson.Value {
	var tree urlform.Tree
	for i := range r.params {
		if p := &r.params[i]; chosen(p) && !r.rules.isUnrelated(p) {
			// A query's values in the style commas are forwarded as one parameter, so PHP and Rails see no repeated name and keep them all.
			isOneParam := p.style == iostate.StyleCommas && p.source != fromForm
			tree.Predict(p.indexed, p.treeValue(), !isOneParam && r.rules.nestingOf(p.field, p.source) == configs.Brackets)
		}
	}
	return tree.AppendJSON(nil, types, valuetype.FromParam)
}

// watchedParams returns the parameters of one part of the request, such as the query, as a nested JSON object for record.Request.Params.
// It leaves out the parameters that are unrelated to the fields used for authorization, and reports whether it left any out.
func (r *request) watchedParams(part record.Part) (object rawjson.Value, hasOthers bool) {
	object = r.predictNesting(r.rules.Types, func(p *param) bool {
		isRead := p.inTarget() || p.source != fromForm && r.rules.readsInQuery(p.field)
		inPart := [...]bool{record.InTarget: isRead, record.InQuery: p.source != fromForm && !isRead, record.InForm: p.source == fromForm}[part]
		// Keep every parameter that has the same top-level name as a field used for authorization, because it can affect that field.
		// Take the field issue.ownerId: issue[title] shows that the record is sent inside "issue". If the field lies in a list,
		// a parameter for another member of the list's elements may replace the whole list.
		isRelevant := r.rules.Names.watched.member(fieldname.Top(p.field)) != nil
		hasOthers = hasOthers || inPart && !p.alwaysAllowed && !isRelevant
		return inPart && isRelevant
	})
	return object, hasOthers
}

// checkCharset refuses a body in a single-byte charset, such as ISO-8859-1, if a default or a value used for authorization is not ASCII.
// The gateway reads and writes those values as UTF-8, so the backend would get different text from what was authorized.
func (r *request) checkCharset() error {
	if !r.singleByte {
		return nil
	}
	needsUTF8 := func(value rawjson.Value) bool { return !mediatype.IsASCII(value) }
	inField := func(path iostate.Path) bool { return slices.ContainsFunc(r.Values(path), needsUTF8) }
	inDefault := func(d iostate.DefaultField) bool { return needsUTF8(d.Value) }
	if slices.ContainsFunc(r.rules.Watched, inField) || slices.ContainsFunc(r.rules.Names.layout.Derived, inField) || slices.ContainsFunc(r.rules.Defaults, inDefault) {
		return problem.UnsupportedMediaType.New("a field that the gateway sets or checks has text that is not ASCII; send the body as UTF-8")
	}
	return nil
}

// maxValueSize limits the bytes in a value that is compared with the caller's claims (BIND) or that identifies a record (LOOKUP).
const maxValueSize = 16 << 10

// valueList collects the distinct values of one field. A value beyond the limits on size or count
// is replaced by null, which fails safely: null matches no claim and identifies no record.
type valueList struct {
	values []rawjson.Value
	seen   map[string]bool // The set of values. It is nil until a second value is added, because most fields have just one.
}

func (l *valueList) add(value rawjson.Value) {
	if len(l.values) == 1 && l.seen == nil {
		l.seen = map[string]bool{string(l.values[0]): true}
	}
	if value == nil || len(value) > maxValueSize || len(l.values) >= record.MaxValues && !l.seen[string(value)] {
		value = jsonedit.Null
	}
	if l.seen[string(value)] {
		return
	}
	if l.values = append(l.values, value); l.seen != nil {
		l.seen[string(value)] = true
	}
}

// Values returns the distinct values that the request gives a field, in any part of the request and under any alias (project_id for
// project.id). Null stands for anything that is not a usable scalar: an object, an empty list, a file, a removal by a JSON Patch,
// or a value beyond the limits on size and count.
func (r *request) Values(path iostate.Path) []rawjson.Value {
	return r.valuesAt(path, r.rules.Names.layout.OtherPaths(path))
}

// valuesAt is like Values, but looks only at path and at the given aliases, which are other request fields that set the same field.
func (r *request) valuesAt(path iostate.Path, aliases []iostate.Path) []rawjson.Value {
	var list valueList
	t := r.rules.Types.At(path).Type()
	r.eachValue(path, t, list.add)
	for _, alias := range aliases {
		r.eachValue(alias, t, func(value rawjson.Value) {
			if value != nil {
				list.add(value)
			}
		})
	}
	return list.values
}

// eachValue visits the request's values at path, converted to the type t. It does not look at other names for the same field.
// It visits nil where the request replaces or removes an object that would contain the field.
func (r *request) eachValue(path iostate.Path, t iostate.Type, visit func(rawjson.Value)) {
	field := fieldname.Of(path)
	for i := range r.params {
		switch p := &r.params[i]; {
		case r.rules.isUnrelated(p):
		case p.field == field && p.style == iostate.StyleJSON && p.Bare:
			visit(rawjson.Value(p.Value))
		case p.field == field && !p.opaque:
			visit(valuetype.FromParam(p.Value, t))
		case fieldname.Inside(p.field, field):
			visit(jsonedit.Null)
		case fieldname.Inside(field, p.field) && !p.isEmptyObject:
			visit(nil)
		}
	}
	visited := false
	visitTyped := func(value rawjson.Value) {
		if visited = true; len(value) <= maxValueSize {
			value = valuetype.ConvertStrictly(value, t)
		}
		visit(value)
	}
	for object := range r.forwardedJSON().Records() {
		if object.Kind() == rawjson.Object {
			record.EachValue(object, 0, path, visitTyped)
		}
	}
	for _, change := range r.changes() {
		rest, covers := change.Covers(path)
		if visited = false; covers && change.Value != nil {
			record.EachValue(change.Value, 0, rest, visitTyped)
		}
		switch {
		case visited:
		case fieldname.Inside(change.Field, field):
			visit(jsonedit.Null)
		case covers:
			visit(nil)
		}
	}
}

// hasList reports whether the request sends a list for the field at path. A list sent under another name for that field also makes
// the result true, but only if that name suggests a single value, as owner_id does and owner_ids does not.
func (r *request) hasList(path iostate.Path) bool {
	isList := func(at iostate.Path) bool {
		name, field := at[len(at)-1].Name, fieldname.Of(at)
		return (name == path[len(path)-1].Name || keyname.IsSingle(name)) && (r.isListInParams(field) || hasKindAt(r.json, field, rawjson.Array))
	}
	return isList(path) || slices.ContainsFunc(r.rules.Names.layout.OtherPaths(path), isList)
}

// isListInParams reports whether the query or the form sends a field as a list, as in tags[0]=a, tags[]=a or tags=a&tags=b.
func (r *request) isListInParams(field string) bool {
	var seen [fromForm + 1]bool // Whether the field has appeared without a list index, for each part of the request.
	for i := range r.params {
		if p := &r.params[i]; p.field == field && (p.source == fromForm || !p.inTarget()) {
			isPlain := !strings.Contains(p.indexed, fieldname.ListMark)
			if isPlain && seen[p.source] || fieldname.EndsInIndex(p.indexed) {
				return true
			}
			seen[p.source] = seen[p.source] || isPlain
		}
	}
	return false
}

// eachValueAt visits each value of a field in the JSON value at text[i:]. For items.sku, that is the sku of every element of items.
// If ignoreCase is true, names match in any letter case. It returns the offset just past the JSON value that starts at i.
func eachValueAt(text []byte, i int, field string, ignoreCase bool, visit func(rawjson.Value)) int {
	wanted, rest, deeper := strings.Cut(field, fieldname.Separator)
	return rawjson.EachField(text, i, func(key rawjson.Value, start int) int {
		name := string(key.Text())
		matches := name == wanted || ignoreCase && strings.EqualFold(name, wanted)
		if matches && deeper {
			return eachValueAt(text, start, rest, ignoreCase, visit)
		}
		end := rawjson.Skip(text, start)
		if matches {
			visit(text[start:end])
		}
		return end
	})
}

// hasKindAt reports whether some record in a JSON body has a value of one of the given kinds for a field.
func hasKindAt(body rawjson.Value, field string, kinds ...rawjson.Kind) (found bool) {
	eachValueAt(body, 0, field, false, func(value rawjson.Value) { found = found || slices.Contains(kinds, value.Kind()) })
	return found
}
