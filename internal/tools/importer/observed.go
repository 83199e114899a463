package importer

import (
	"errors"
	"regexp"
	"slices"
	"strconv"
	"sync"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/sensitive"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/internal/tools/infer"
	"github.com/iogate/iogate/iostate"
)

// ErrNoCalls is returned by Learn if no call has shown enough to make a rule from.
var ErrNoCalls = errors.New("no call has had a reply to make a rule from")

// Learn generates rule files from what live calls have shown. Unlike the import of a capture, it grants no secret in the reply to a read.
func Learn(observed *infer.API, options Options) (*Result, error) {
	im := newImporter(options)
	doc := describeObserved(im.graph, observed, true)
	for _, op := range doc.operations {
		op.id = shortName(op)
	}
	actions, err := im.actions(doc)
	if err != nil {
		return nil, err
	}
	if len(actions) == 0 {
		return nil, ErrNoCalls
	}
	result, err := im.result(doc, actions, "live traffic", source.Position{})
	if err == nil && result.Sample == nil { // No action has a PATH.
		return nil, ErrNoCalls
	}
	return result, err
}

// describeObserved converts the endpoints that package infer has found into operations.
func describeObserved(g *graph, observed *infer.API, withholdsSecrets bool) *api {
	doc := &api{errorFields: safeErrorFields(g, observed.ErrorFields)}
	for _, e := range observed.Endpoints {
		path, inPath := pathOf(e)
		op := &operation{method: e.Method, path: path, tags: topicOf(path), at: e.At}
		op.read = sync.OnceValues(func() (*details, *flaw) { return detailsOf(g, op, e, inPath) })
		doc.operations, doc.paths = append(doc.operations, op), append(doc.paths, path)
	}
	if withholdsSecrets {
		withholdSecrets(doc.operations)
	}
	shareShapes(doc.operations)
	if withholdsSecrets {
		withholdSecrets(doc.operations) // The name of a shape may reveal a further secret, as Token does for its field "value".
	}
	shareLeaves(doc.operations)
	return doc
}

var (
	// internalsName matches the members in which frameworks put a stack trace, an exception or a query.
	internalsName = regexp.MustCompile(`(?i)(stack|back)_?trace|exception|^(traces?|traceback|stack|debug|sql)$`)
	// originName matches the members that, beside those, say where an exception was thrown.
	originName = regexp.MustCompile(`^(?i:file|line)$`)
)

// safeErrorFields returns the members of error responses that callers may see, and notes the others.
func safeErrorFields(g *graph, names []string) (safe []string) {
	var unsafe []string
	hasInternals := slices.ContainsFunc(names, internalsName.MatchString)
	for _, name := range names {
		if internalsName.MatchString(name) || hasInternals && originName.MatchString(name) || sensitive.OfField([]string{name}) != sensitive.None {
			unsafe = append(unsafe, name)
		} else if spellable(named(name)) {
			safe = append(safe, name)
		}
	}
	if unsafe != nil {
		g.note(narrowed, source.Position{}, "left %s out of errorFields: such a member may be sensitive, or show the backend's internals", some(unsafe))
	}
	return safe
}

// detailsOf converts an endpoint's query and bodies into schemas. It returns an error (a flaw) for a GET that has had neither
// a successful response with a body, nor a 204, nor a redirect.
func detailsOf(g *graph, op *operation, e *infer.Endpoint, inPath []parameter) (*details, *flaw) {
	d := &details{observed: true, socket: e.Socket, parameters: inPath, statuses: collect.Map(e.Statuses, strconv.Itoa)}
	if len(e.Statuses) > 0 && slices.Min(e.Statuses) >= 300 {
		d.statuses = []string{"204"} // A redirect has no fields either.
	}
	convert := converter{op.at}
	for _, f := range e.Query.Fields {
		d.parameters = append(d.parameters, parameter{name: f.Name, schema: convert.schema(f.Value), style: styleOfObserved(f.Value)})
	}
	d.bodies = collect.Map(e.Requests, convert.content)
	replies := collect.Map(e.Replies, convert.content)
	d.replies = [][]content{replies}
	if d.socket && replies == nil {
		g.noteOn(op, narrowed, "the capture has no message from the backend, so no field of one is granted")
	} else if op.method == "GET" && replies == nil && !slices.Contains(d.statuses, "204") {
		return nil, &flaw{op.at, "the capture has no successful reply to it, with its body"}
	}
	if e.NamesLeftOut {
		g.noteOn(op, narrowed, "left out names that look like values")
	}
	noteWidePath(g, op, e, inPath)
	return d, nil
}

func styleOfObserved(v *infer.Value) iostate.Style {
	if v.Kinds&infer.Brackets != 0 {
		return iostate.StyleBrackets
	}
	return ""
}

// converter turns what package infer has found into schemas.
type converter struct{ at source.Position }

func (c converter) content(b infer.Body) content {
	converted := content{mediaType: b.MediaType}
	if converted.isJSON() || isForm(b.MediaType) {
		converted.schema, converted.styles = c.schema(b.Value), map[string]iostate.Style{}
		for _, f := range b.Value.Fields {
			if style := styleOfObserved(f.Value); style != "" {
				converted.styles[f.Name] = style
			}
		}
	}
	return converted
}

var observedTypes = []struct {
	kind infer.Kinds
	name valueType
}{{infer.Key, longType}, {infer.Number, floatType}, {infer.Boolean, booleanType}, {infer.Text, stringType}, {infer.List, listType}, {infer.Object, mapType}}

func (c converter) schema(v *infer.Value) *schema {
	s := &schema{at: c.at, observed: v}
	for _, t := range observedTypes {
		if v.Kinds&t.kind != 0 {
			s.setKind(t.name)
		}
	}
	s.binary, s.sensitive = v.Kinds&infer.File != 0, v.Sensitive()
	for _, f := range v.Fields {
		s.members = append(s.members, member{named(f.Name), c.schema(f.Value)})
	}
	if v.Items != nil {
		s.items = []*schema{c.schema(v.Items)}
	}
	if v.Others != nil {
		s.others = []*schema{c.schema(v.Others)}
	}
	// A list or a map of bare values is granted and marked as one field.
	for _, inner := range slices.Concat(s.items, s.others) {
		s.sensitive = sensitive.Max(s.sensitive, inner.sensitive)
	}
	// If every value was null or an empty object, the rules must not allow whatever fields a later value has.
	s.unseen = !s.scalar && len(s.members)+len(s.others)+len(s.items) == 0
	return s
}
