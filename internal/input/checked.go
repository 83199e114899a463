package input

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fault"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/jsonpatch"
	"github.com/iogate/iogate/internal/input/mediatype"
	"github.com/iogate/iogate/internal/input/record"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
)

// Checked is the result of the request check: the Payload for the backend, and the fields that the request sets.
// Check fills it, and one Checked can be reused for many requests.
type Checked struct {
	request
	faults fault.Report
	// changed holds what SetChanges was given, by Path.Escaped of the field.
	changed map[string]rawjson.Value
}

// stage is the state that all steps of the request check share: the request as decoded so far, and the report of validation failures.
// Each step is a separate type based on stage, so that no step can call another step's methods by accident. In order, the steps are:
//
//   - paramChecker, bodyChecker, patchChecker and partCopier, which decode the request and check each field;
//   - agreementChecker and spellingChecker, which refuse conflicting values, and other spellings of the fields that authorization uses;
//   - defaulter, which adds the defaults and the fields that BIND sets from the caller's claims;
//   - finalChecker, which checks the request with its defaults;
//   - targetBuilder, which writes the backend's path and query.
type stage struct {
	*request
	faults *fault.Report
}

func (c *Checked) stage() stage { return stage{&c.request, &c.faults} }

// Check checks a request. If it succeeds, c holds everything that may be sent to the backend.
func (c *Checked) Check(in Request, rules Rules) error {
	err := c.addHead(&in, &rules)
	if err == nil && (len(in.Body) > 0 || in.Stream != nil) {
		err = bodyChecker(c.stage()).add(&in)
	}
	if err == nil {
		err = c.complete()
	}
	return cmp.Or(c.faults.Err(), err)
}

// CheckHead checks a request before its body has been read, and refuses only what Check would refuse for any body.
// If withType is true, it also checks the Content-Type.
func (c *Checked) CheckHead(in Request, rules Rules, withType bool) error {
	err := c.addHead(&in, &rules)
	if err == nil && withType {
		_, _, err = bodyChecker(c.stage()).setContentType(in.ContentType)
	}
	agreementChecker(c.stage()).check()
	return cmp.Or(c.faults.Err(), err)
}

// Verbatim makes c hold a request's body as it came, without decoding or checking it.
func (c *Checked) Verbatim(in Request) {
	c.Reset()
	c.rules.Names, c.ContentType, c.Body = noNames, in.ContentType, in.Body
	c.streamUnread(&in)
}

// addHead starts a new check, and checks the fields in the path, the headers and the query.
func (c *Checked) addHead(in *Request, rules *Rules) error {
	c.Reset()
	c.rules, c.addedQuery = *rules, in.Added
	c.rules.Names = cmp.Or(rules.Names, noNames)
	c.faults.Init(rules.Fields, rules.Strip, rules.Pending)
	c.faults.NotesStripped, c.faults.NotesStrays = rules.NotesStripped, rules.NotesStrays
	if rules.Bound != nil {
		defaulter(c.stage()).bind(in)
	}
	params := paramChecker(c.stage())
	if in.ID != "" {
		params.add(param{source: fromPath, Param: route.Param{Name: "id", Value: in.ID}})
	}
	params.addFields(in.Path, fromPath)
	params.addFields(in.Headers, fromHeader)
	return params.addAll(slices.Values(in.Query), fromQuery)
}

// complete runs the stages that need the whole request, and writes the body if it is a form.
func (c *Checked) complete() error {
	s := c.stage()
	agreementChecker(s).check()
	spellingChecker(s).check()
	defaulter(s).checkBindable()
	if err := defaulter(s).addDefaults(); err != nil {
		return err
	}
	if c.form == mediatype.Multipart && c.Stream != nil {
		// A streamed multipart body has not been read yet. partCopier.copy runs the remaining checks once it has read the last part.
		return nil
	}
	finalChecker(s).check()
	if err := c.checkCharset(); err != nil {
		return err
	}
	if c.form == Form {
		return c.writeForm()
	}
	return c.rules.checkSize(len(c.Body))
}

// checkSize refuses a forwarded body that defaults or escapes have made larger than the limit.
func (r *Rules) checkSize(size int) error {
	if r.MaxBody > 0 && size > r.MaxBody {
		return problem.BodyTooLarge.New("with its defaults and escapes, the body would be over the limit of %v", configs.Size(r.MaxBody))
	}
	return nil
}

// Faults yields every field that failed the last check, with the kind of its fault.
func (c *Checked) Faults() iter.Seq2[problem.Kind, string] { return c.faults.All }

// Reset drops all references to the request.
func (c *Checked) Reset() {
	c.Forget()
	// Keep the two slices for reuse. Writing *c = Checked{params: ..., sorted: ...} would build
	// a temporary Checked on the stack, which would double the goroutine stack of every idle connection.
	params, sorted := c.params, c.sorted
	*c = Checked{}
	c.params, c.sorted = params, sorted
}

// Forget drops the decoded parameters and patch operations, which take far more memory than their text. Call it only after AppendTarget.
func (c *Checked) Forget() {
	const maxKept = 16
	if cap(c.params) > maxKept {
		c.params, c.sorted = nil, nil
	}
	clear(c.params)
	c.params, c.sorted, c.patch, c.alsoPatch = c.params[:0], c.sorted[:0], nil, nil
}

// Object returns the forwarded body if it is a JSON object, and otherwise nil.
func (c *Checked) Object() rawjson.Value {
	if body := c.forwardedJSON(); body.Kind() == rawjson.Object {
		return body
	}
	return nil
}

// ReplaceObject replaces the JSON body that is forwarded to the backend. Afterwards, Checked.Records and Checked.Values
// read the new body, while Checked.Footprint still describes the body that the caller sent.
func (c *Checked) ReplaceObject(body rawjson.Value) { c.Body = body }

// SentJSON returns the JSON body without the fields that the gateway has added.
func (c *Checked) SentJSON() rawjson.Value { return c.json }

// SetChanges gives a copy of SentJSON without the values that equal the stored ones. Uses then reads that copy for the given field.
// If field is nil, FirstUngranted reads the copy.
func (c *Checked) SetChanges(field iostate.Path, changes rawjson.Value) {
	if c.changed == nil {
		c.changed = map[string]rawjson.Value{}
	}
	c.changed[field.Escaped()] = changes
}

// judgedJSON returns what SetChanges was given for a field, or else SentJSON.
func (c *Checked) judgedJSON(field iostate.Path) rawjson.Value {
	if changes := c.changed[field.Escaped()]; changes != nil {
		return changes
	}
	return c.json
}

// Reads reports whether the request only reads.
func (c *Checked) Reads() bool { return c.rules.reads() }

// IsPatch reports whether the body is a JSON Patch.
func (c *Checked) IsPatch() bool { return c.patch != nil }

// Replacement is a value that an operation of a JSON Patch writes.
type Replacement struct {
	Field iostate.Path  // The field that is written, without list indexes: items.sku for the pointer /items/0/sku.
	Value rawjson.Value // The new value, or nil for a copy or a move.
	// Inserts says that the operation's path ends in an index, as /tags/0 and /tags/- do, and that the operation is not "replace".
	// If the parent is a list, the value then becomes a new element and overwrites nothing.
	Inserts bool
	Appends bool // The operation inserts at the end of a list, as with /tags/-.
	Removes bool // The operation removes the field, or moves it away.
}

// Replacements returns what the caller's JSON Patch writes and removes.
func (c *Checked) Replacements() (all []Replacement) {
	for _, change := range c.patch {
		if !change.IsDefault {
			appends := change.Inserts && !change.Removes && strings.HasSuffix(change.Indexed, fieldname.ListMark)
			all = append(all, Replacement{fieldname.Path(change.Field), change.Value, change.Inserts, appends, change.Removes})
		}
	}
	return all
}

// GivesEveryRecord reports whether the request sets a field for every record that it carries:
// through a parameter, through a JSON Patch, or in each object of a JSON body.
func (c *Checked) GivesEveryRecord(path iostate.Path) bool {
	return c.hasParam(path) || c.patchSets(path) || Holds(c.forwardedJSON(), path)
}

// QueryObject returns the fields that the caller has sent in the query, as a JSON object.
func (c *Checked) QueryObject() rawjson.Value {
	return c.predictNesting(nil, func(p *param) bool { return p.inQuery() && p.source != fromPath && !p.isDefault && !p.alwaysAllowed })
}

// Records yields every record that the backend could store as a result of the request, since backends apply a write in different ways.
// The argument stored is the record before the write, or nil if the request creates a record.
// Each result has only the fields that row-level security (WHERE) needs, and is valid only until the next is yielded.
func (c *Checked) Records(stored rawjson.Value) iter.Seq[rawjson.Value] {
	return func(yield func(rawjson.Value) bool) {
		c.rules.Names.layout.Predict(record.Request{
			Params: c.watchedParams, HasParamInside: c.hasParamInside, JSON: c.forwardedJSON(), Patch: c.changes(),
			IsPatch: c.patch != nil || c.alsoPatch != nil, HasForm: c.form != "", ReadsBody: takesBody(c.rules.BackendMethod) && c.hasDecodedBody(),
			Declared: c.rules.Declared, ChecksTypes: c.rules.Types != nil, Depth: c.rules.Depth, MaxBody: c.rules.MaxBody,
		}, stored, yield)
	}
}

// ReplacedByQuery returns the name of a query parameter that would override a whole member of body in Rails, or "" if there is none.
// For example, with ?issue[subject]=x Rails discards the body's entire "issue" object.
func (c *Checked) ReplacedByQuery(body rawjson.Value) string {
	nested := map[string]string{}
	c.eachForwarded(false, func(p *param) {
		if top := fieldname.RailsTop(p.Name); top != p.Name {
			nested[top] = p.Name
		}
	})
	if len(nested) > 0 {
		for member := range body.Members() {
			if name := nested[string(member.Text())]; name != "" {
				return name
			}
		}
	}
	return ""
}

// Footprint holds the fields that a caller has sent, without those that the gateway has added.
type Footprint struct {
	params   []iostate.Path
	changes  []jsonpatch.Change
	json     rawjson.Value
	isOpaque bool // The body is in a format that the gateway does not decode, and is not declared a file, so it could have any field.
}

// Footprint returns the fields that the caller has sent. The result shares memory with the request's body; to keep it longer, use Clone.
func (c *Checked) Footprint() Footprint {
	f := Footprint{json: c.json, isOpaque: !c.hasDecodedBody() && !c.rules.takesFile() && (len(c.Body) > 0 || c.Stream != nil)}
	for i := range c.params {
		if p := &c.params[i]; !p.isDefault && !p.alwaysAllowed {
			f.params = append(f.params, fieldname.Path(p.field))
		}
	}
	f.changes = slices.DeleteFunc(c.changes(), func(change jsonpatch.Change) bool { return change.IsDefault })
	return f
}

// Clone returns a deep copy of f, which stays valid after the request's buffers are released. A long-lived socket or stream needs that.
func (f Footprint) Clone() *Footprint {
	f.json, f.changes = slices.Clone(f.json), slices.Clone(f.changes)
	for i := range f.changes {
		f.changes[i].Value = slices.Clone(f.changes[i].Value)
	}
	return &f
}

// Within reports whether an allowlist grants everything that the caller has sent.
func (f Footprint) Within(fields *filter.Tree) bool {
	deniesParam := func(path iostate.Path) bool { return !fields.At(path).Scalars() }
	deniesChange := func(c jsonpatch.Change) bool { return !fields.At(fieldname.Path(c.Field)).GrantsAllOf(c.Value) }
	switch {
	case slices.ContainsFunc(f.params, deniesParam) || slices.ContainsFunc(f.changes, deniesChange):
		return false
	case f.json == nil:
		return !f.isOpaque || fields == filter.Everything
	}
	return fields.Union(filter.GrantScalars(nil)).GrantsAllOf(f.json)
}
