package input

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"maps"
	"mime"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fieldrules"
	"github.com/iogate/iogate/internal/input/jsoncheck"
	"github.com/iogate/iogate/internal/input/jsonpatch"
	"github.com/iogate/iogate/internal/input/mediatype"
	"github.com/iogate/iogate/internal/input/multipart"
	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
)

// bodyChecker is the stage that picks a decoder for the body by its Content-Type. It checks a plain JSON body itself.
type bodyChecker stage

// add decodes and checks the body according to its Content-Type.
func (c bodyChecker) add(in *Request) error {
	c.Body = in.Body
	mediaType, boundary, err := c.setContentType(in.ContentType)
	switch {
	case err != nil:
		return err
	case wrongBody[c.rules.Body] != nil && mediaType != "" && c.rules.Body != bodyKind(mediaType, in.Body):
		return wrongBody[c.rules.Body]
	case mediaType == "":
		c.streamUnread(in)
	case mediaType == Form:
		c.form = mediaType
		return paramChecker(c).addAll(route.Params(string(in.Body)), fromForm)
	case mediaType == mediatype.Multipart:
		c.form = mediaType
		return (&partCopier{stage: stage(c)}).start(in, boundary)
	default:
		return c.addJSON(rawjson.TrimBOM(in.Body), mediaType)
	}
	return nil
}

// streamUnread makes the payload copy the caller's stream, if there is one.
func (p *Payload) streamUnread(in *Request) {
	// If the closure captured "in", the Request would escape to the heap even for a body that is not streamed.
	if stream := in.Stream; stream != nil {
		p.StreamLength = in.StreamLength
		p.Stream = func(w io.Writer) error {
			_, err := io.Copy(w, stream)
			return err
		}
	}
}

var wrongBody = map[string]error{
	iostate.BodyObject: problem.Malformed.New("the body of this action must be one object"),
	iostate.BodyArray:  problem.Malformed.New("the body of this action must be a JSON array"),
}

// IsWrongBody reports whether an error says that the body is not of the kind that the action's BODY setting requires.
func IsWrongBody(err error) bool {
	return errors.Is(err, wrongBody[iostate.BodyObject]) || errors.Is(err, wrongBody[iostate.BodyArray])
}

// bodyKind returns "object" or "array", as in the BODY setting, or "" for any other JSON. A form counts as an object.
func bodyKind(mediaType string, body []byte) string {
	text := rawjson.TrimBOM(body)
	switch first := rawjson.At(text, rawjson.SkipSpace(text, 0)); {
	case !IsJSON(mediaType) || first == '{':
		return iostate.BodyObject
	case first == '[':
		return iostate.BodyArray
	}
	return ""
}

// setContentType parses the caller's Content-Type and sets a normalized form of it for forwarding, so that the backend sees the same type.
// The returned media type is empty if the body is to be forwarded without being decoded.
func (c bodyChecker) setContentType(contentType string) (mediaType, boundary string, err error) {
	if c.ContentType = contentType; contentType == JSON {
		return JSON, "", nil
	}
	mediaType, parameters, err := mime.ParseMediaType(contentType)
	if err != nil && c.rules.Fields == filter.Everything {
		// Use the media type despite the malformed header. Otherwise a form could pass as an unknown format, and go unchecked.
		mediaType, parameters, err = mediatype.Of(contentType), nil, nil
	}
	if err != nil || !IsJSON(mediaType) && mediaType != Form && mediaType != mediatype.Multipart {
		takesAnyBody := c.rules.Fields == filter.Everything &&
			(c.rules.Watched == nil && c.rules.Limits == nil && wrongBody[c.rules.Body] == nil || c.rules.TakesFiles)
		if c.rules.takesFile() {
			if forwarded, err := mediatype.OfFile(contentType); err == nil || !takesAnyBody {
				c.ContentType = forwarded
				return "", "", err
			}
		}
		if takesAnyBody {
			return "", "", nil
		}
		return "", "", problem.UnsupportedMediaType.New("the body's Content-Type is %s; send JSON, a form or multipart/form-data",
			cmp.Or(problem.Clip(contentType), "missing"))
	}
	if c.singleByte, err = mediatype.CheckCharset(parameters["charset"]); err != nil {
		return "", "", err
	}
	maps.DeleteFunc(parameters, func(name, value string) bool {
		isVersion := (name == "version" || name == "v") && decimal.IsUnsigned(value)
		return name != "charset" && (name != "boundary" || mediaType != mediatype.Multipart) && !isVersion
	})
	c.ContentType = mime.FormatMediaType(mediaType, parameters)
	if mediaType == mediatype.Multipart {
		err = multipart.CheckBoundary(parameters["boundary"])
	}
	return mediaType, parameters["boundary"], err
}

// addJSON checks a body with a JSON media type. It removes the fields outside the allowlist if Rules.Strip or Rules.Ignored says so.
func (c bodyChecker) addJSON(text []byte, mediaType string) error {
	r := &c.rules
	if mediaType == jsonpatch.MediaType {
		value, err := jsoncheck.Parse(text, r.Depth)
		if err != nil {
			return err
		}
		if jsonpatch.IsPatch(value) {
			c.Body = value
			return patchChecker(c).addPatch(value)
		}
	}
	root := fieldrules.Node{Grant: r.Fields, Ignored: r.Ignored, Types: r.Types, Names: r.Names.variants}
	value, found, err := jsoncheck.Body(text, root, r.Required, r.Depth, c.faults)
	if err != nil {
		return err
	}
	c.Body, c.json, c.present = text, value, found.Present
	if found.HasUnlisted && r.Strip || found.HasIgnored {
		if c.Body, err = r.Fields.Append(make([]byte, 0, len(value)), value, r.Depth); err != nil {
			return err
		}
		c.json = c.Body
	}
	// The options sortby and filter are checked for hidden fields only when they are parameters (see paramChecker.checkPaging).
	// In a JSON body they are therefore refused, unless the rules list them as ordinary fields.
	for _, name := range [...]string{"sortby", "filter"} {
		if r.Sortable != nil && !r.Names.action.Has(name) {
			eachValueAt(c.json, 0, name, true, func(rawjson.Value) { c.faults.Invalid.Add(name, "is an option, and belongs in the query") })
		}
	}
	if r.FieldSelector != "" {
		c.checkSelector()
	}
	jsoncheck.Limits(c.json, "", r.valueRules(), false, &c.faults.Invalid)
	if found.HasMethod {
		eachValueAt(c.json, 0, MethodField, true, func(value rawjson.Value) {
			for item := range value.Records() {
				r.checkMethodOverride(string(item.Text()), c.faults)
			}
		})
	}
	// A body with an "op" member may be a JSON Patch, which many backends apply regardless of the Content-Type.
	if found.HasOp && (r.BackendMethod == "PATCH" || mediaType == jsonpatch.MediaType) {
		return patchChecker(c).addPossiblePatch(c.json)
	}
	return nil
}

// valueRules returns the root of the tree of field types and value constraints that the request is checked against.
func (r *Rules) valueRules() fieldrules.Node {
	return fieldrules.Node{Types: r.Types, Limits: r.Limits}
}

const (
	maxPartValue  = 64 << 10 // A multipart field with more bytes than this is treated like a file: its content is not checked.
	maxHeldValues = 8 << 20  // The most bytes of values that are kept in memory while a multipart body is streamed.
)

// partCopier checks the parts of a multipart body, and writes a new body from the parts that pass.
// Only the parts' contents are copied from the caller's bytes. The boundaries and part headers are written anew.
type partCopier struct {
	stage
	from    *multipart.Reader
	to      multipart.Writer
	streams bool         // The body is checked while it is forwarded, after Check has returned.
	value   bytes.Buffer // The buffered start of the current part's content. The buffer is reused for each part.
}

// start checks and copies a whole multipart body if the body is in memory.
// For a streamed body it reads only up to the first part, and sets Payload.Stream to check and copy the rest.
func (c *partCopier) start(in *Request, boundary string) error {
	src := in.Stream
	if c.streams = src != nil; !c.streams {
		src = bytes.NewReader(in.Body)
	}
	from, hadPreamble, err := multipart.NewReader(src, boundary)
	if err != nil {
		return err
	}
	c.from, c.to = from, multipart.Writer{Delimiter: "--" + boundary, Length: -1}
	// Defaults that the caller may not override are written before the caller's parts. The other defaults are
	// written at the end, because only then is it known which fields the caller has left out.
	defaults := defaulter(c.stage)
	defaults.addAsParams(slices.DeleteFunc(defaults.missing(true), func(d iostate.DefaultField) bool { return !c.rules.isFixed(d) }), fromForm, true)
	if !c.streams {
		body := bytes.NewBuffer(make([]byte, 0, len(in.Body)+multipart.MaxHeaderSize))
		err := c.copy(body)
		c.Body = body.Bytes()
		return err
	}
	// Some backends cannot read a chunked body, so keep the Content-Length unless fields may be added, removed or renamed.
	if r := &c.rules; !hadPreamble && c.from.HeaderFits() && !r.Strip && r.Ignored == nil && r.Defaults == nil && r.Nesting == "" {
		c.to.Length = in.StreamLength
	}
	c.Stream, c.StreamLength = c.copy, c.to.Length
	return nil
}

// copy writes the whole multipart body: the defaults that the caller may not override,
// then the caller's parts, then the defaults for the fields that are still missing.
func (c *partCopier) copy(to io.Writer) error {
	c.to.To = to
	if err := c.writeDefaults(slices.DeleteFunc(slices.Clone(c.params), func(p param) bool { return !p.leads || p.source != fromForm })); err != nil {
		return err
	}
	for count, held := 0, 0; !c.from.Done; count++ {
		if count == maxParams || len(c.params) >= maxParams {
			return errTooManyParams
		}
		size, err := c.copyPart()
		if err != nil {
			return err
		}
		if held += size; c.streams && held > maxHeldValues {
			return problem.TooMany.New("the upload has over 8 MiB of fields")
		}
		if err := c.from.Next(); err != nil {
			return err
		}
	}
	defaults := defaulter(c.stage)
	if err := c.writeDefaults(defaults.addAsParams(defaults.missing(true), fromForm, false)); err != nil {
		return err
	}
	if c.streams {
		agreementChecker(c.stage).check()
		finalChecker(c.stage).check()
		if err := c.faults.Err(); err != nil {
			return err
		}
	}
	return c.to.Close()
}

// copyPart checks the current part, and writes it unless it is stripped. It returns how many bytes of the part stay in memory.
func (c *partCopier) copyPart() (held int, err error) {
	header, err := c.from.Header()
	if err != nil {
		return 0, err
	}
	p := param{source: fromForm, Param: route.Param{Name: header.Name}, opaque: header.IsFile, isWritten: true}
	c.singleByte = c.singleByte || header.SingleByte && c.rules.Watched != nil
	if c.value.Reset(); !header.IsFile {
		if _, err := c.value.ReadFrom(io.LimitReader(c.from, maxPartValue+1)); err != nil {
			return 0, err
		}
		if p.opaque = c.value.Len() > maxPartValue; !p.opaque {
			p.Value = c.value.String()
		}
	}
	first := len(c.params)
	kept := paramChecker(c.stage).add(p)
	for i := first; i < len(c.params); i++ {
		added := &c.params[i]
		agreementChecker(c.stage).checkFormParam(added)
		header.Name = added.Name
		// Express treats an application/octet-stream part as a file even without a file name, so authorization cannot use the part's text.
		if c.rules.Watched != nil && mediatype.Of(header.ContentType) == mediatype.Binary && c.rules.Names.watched.overlaps(added.field) {
			added.opaque = true
		}
	}
	if kept && !p.opaque && (c.params[first].style != "" || c.params[first].isWhole) {
		// The check may have removed fields from JSON text, or rewritten 1.0 as 1.
		c.value.Reset()
		c.value.WriteString(c.joined(c.params[first:])[0].Value)
		if bytes.Contains(c.value.Bytes(), []byte(c.to.Delimiter)) {
			return 0, multipart.Malformed("has a boundary that a field holds")
		}
	}
	switch {
	case c.streams && c.faults.Err() != nil:
		return 0, c.faults.Err()
	case !kept:
		return 0, nil
	}
	return len(p.Value), c.to.WritePart(header, io.MultiReader(&c.value, c.from))
}

func (c *partCopier) writeDefaults(defaults []param) error {
	for _, p := range c.joined(defaults) {
		if strings.Contains(p.Value, c.to.Delimiter) {
			return multipart.Malformed("has a boundary that a default holds")
		}
		if err := c.to.WritePart(multipart.Header{Name: p.Name}, strings.NewReader(p.Value)); err != nil {
			return err
		}
	}
	return nil
}
