// Package input checks the fields of a request against the caller's allowlist, and rebuilds the backend's request from the fields that passed.
// It covers the path, the query and every body format. Forwarding the checked bytes is not enough: the backend's parser
// must also find the same fields in them. A request that two parsers could read differently is therefore rewritten or refused.
//
// The work is divided as follows:
//
//   - Packages mediatype, fieldname, urlform, multipart and jsonpatch decode and encode formats.
//   - Packages fieldrules, valuetype and jsoncheck apply the rules to fields and values, and package fault collects the failures.
//   - Package jsondefault adds defaults to a JSON body, and package record predicts what a write will store.
//   - This package runs the stages of the check, which are listed at the type stage, and holds the result in Checked.
package input

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/fieldrules"
	"github.com/iogate/iogate/internal/input/jsoncheck"
	"github.com/iogate/iogate/internal/input/jsondefault"
	"github.com/iogate/iogate/internal/input/mediatype"
	"github.com/iogate/iogate/internal/input/valuetype"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// The media types of the bodies that the gateway itself writes.
const (
	JSON = mediatype.JSON
	Form = mediatype.Form
)

// MethodField is the field by which Rails, Laravel, WordPress and others let a request choose another HTTP method.
const MethodField = fieldname.MethodOverride

// Request is a request as the caller sent it.
type Request struct {
	ID          string        // The decoded id from the path, or "" if there is none.
	Path        []route.Field // The path parameters other than id, such as org in /orgs/{org}/repos/{id}.
	Headers     []route.Field // The fields whose values come from request headers.
	Query       []route.Param
	ContentType string
	Body        []byte

	Stream       io.Reader // The body of an upload that is not held in memory. If Stream is set, Body is empty.
	StreamLength int       // The length of Stream, or a negative number if that is unknown.

	// Added holds URL-encoded query parameters that the gateway adds, such as "page=2&limit=50". The caller cannot override them.
	Added string
}

// Rules is what a request is checked against.
type Rules struct {
	Fields  *filter.Tree // The request allowlist: the fields that the caller may send.
	Visible *filter.Tree // The response allowlist. A JSON Patch may test, copy or move only these fields.
	// Read holds the views of the LOOKUP action through which the caller may have read the record that a JSON Patch changes.
	Read    []*rules.View
	Ignored *filter.Tree // The fields under IGNORE, which are dropped instead of refused if Fields lacks them.
	// Names holds the fields that the action's rules mention.
	// If it is nil, look-alike names such as owner_id for ownerId are not refused.
	Names *Names
	Types *rules.Types // The types to check values against. If it is nil, types are not checked.
	// Declared holds the field types from the rule file's VALUES section, even if type checks are off. The types show which fields are lists.
	Declared              *rules.Types
	Required              []iostate.Field
	Defaults              []iostate.DefaultField
	Method, BackendMethod string
	AlwaysAllow           []string // The query parameters that are accepted even if Fields does not list them.
	FieldSelector         string   // The app's fieldSelector setting: a parameter that must not reach the backend, or "".
	Nesting               configs.Nesting
	Strip                 bool // Fields outside the allowlist are removed instead of refused.
	NotesStripped         bool // Checked.Stripped lists the fields that Strip has removed.
	NotesStrays           bool // Checked.Strays lists the fields outside the allowlist.
	Depth                 int  // The deepest nesting that a JSON body may have.
	MaxBody               int  // The size limit of the body that is forwarded, or 0 for no limit.

	// audited holds Types and Limits as they were before KeepToWatched.
	audited *fieldrules.Node

	Body        string       // The value of the action's BODY key. "object" and "array" require a body of that kind.
	Conventions *Conventions // Where and how the backend reads each field, or nil if the action does not say.
	Searches    bool         // The action has READ, so the request only reads, whatever its method.
	// Limits holds the constraints on values, such as maxItems, from the accepts key of the rule file. If it is nil, none are checked.
	Limits *rules.Limits

	// Watched holds the fields that authorization depends on: those that row-level security (WHERE) tests,
	// those that must match the caller's claims (BIND), and those that identify the stored record (LOOKUP).
	Watched []iostate.Path
	// TakesFiles allows a body in a format that the gateway cannot decode, even if Watched, Limits or Body is set.
	TakesFiles bool
	// HoldsBody says that a JSON body will be read again after the check, so it must stay in memory when defaults are added.
	HoldsBody bool

	// Methods holds the HTTP methods that a method override such as _method=PUT may name. Any method may be
	// named if Methods is nil, or if the action's REQUEST allowlist has _method as an ordinary field.
	Methods []string
	// Bound holds the fields that the BIND rule sets from the caller's claims. Each field is added to the
	// part of the request that the backend reads, even if the caller has sent that field in another part.
	Bound []Bound

	// Sortable reports whether the caller may sort or filter a list by a field. If it is nil, sortby and filter are not checked.
	Sortable func(iostate.Path) bool

	// Pending holds the fields whose real values will come from the response to an earlier call. Only their names are checked.
	// A pending field outside the allowlist is refused instead of stripped, because the call is pointless without that field.
	Pending []string
}

// Bound is a field that BIND sets from the caller's claims.
type Bound struct {
	Path     iostate.Path
	Values   []rawjson.Value // One or more strings, numbers or booleans.
	Filled   bool            // The caller left the field out, so the gateway supplies the values.
	InTarget bool            // The field is a placeholder in the backend's URL template, as org is in /orgs/{org}.
}

// IsRead reports whether an HTTP method only reads.
func IsRead(method string) bool { return method == "GET" || method == "HEAD" }

func (r *Rules) reads() bool { return r.Searches || IsRead(r.Method) }

func takesBody(method string) bool { return method == "POST" || method == "PUT" || method == "PATCH" }

// InQuery reports whether a call that the gateway builds with this method carries its fields in the query, unless BODY says otherwise.
func InQuery(method string) bool { return method == "GET" || method == "DELETE" }

// IsJSON reports whether a media type, in lower case and without parameters, is JSON.
func IsJSON(mediaType string) bool { return mediatype.IsJSON(mediaType) }

// SaysJSON reports whether a Content-Type header names JSON.
func SaysJSON(contentType string) bool { return IsJSON(mediatype.Of(contentType)) }

// IsMultipart reports whether a Content-Type header names multipart/form-data.
func IsMultipart(contentType string) bool { return mediatype.Of(contentType) == mediatype.Multipart }

// Streams reports whether a body with this Content-Type can be checked while it is forwarded. JSON and forms must be read completely first.
func Streams(contentType string) bool {
	return !SaysJSON(contentType) && mediatype.Of(contentType) != Form
}

// Fits reports whether a JSON value fits a type that VALUES declares.
func Fits(t iostate.Type, value rawjson.Value) bool { return valuetype.Fits(t, value) }

// KindOf returns the kind of JSON value that normally represents a type.
func KindOf(t iostate.Type) rawjson.Kind { return valuetype.KindOf(t) }

// AsTyped returns a JSON value as a backend that knows the field's type reads it. For a numeric type, the string "+07" becomes 7.
func AsTyped(value rawjson.Value, t iostate.Type) rawjson.Value { return valuetype.Convert(value, t) }

// Holds reports whether a JSON value has a non-null field at a path.
// If the path leads through a list, every element must have the field.
func Holds(value rawjson.Value, path iostate.Path) bool {
	return jsondefault.HasField(value, path, nil)
}

// CheckDistinct refuses valid JSON in which an object has the same key twice.
func CheckDistinct(value rawjson.Value) error { return jsoncheck.Distinct(value) }

// ParseJSON validates the syntax of a JSON body, which may start with a byte-order mark. Its errors are meant for the caller.
func ParseJSON(body []byte, depth int) (rawjson.Value, error) {
	return jsoncheck.Parse(rawjson.TrimBOM(body), depth)
}

// Decode decodes the body of a request to one of the gateway's own routes into a struct. It refuses a key that the struct lacks.
func Decode(body []byte, into any) error {
	decoder := json.NewDecoder(bytes.NewReader(rawjson.TrimBOM(body)))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return problem.InvalidValue.New("%s cannot be a JSON %s", wrong.Field, wrong.Value).About(wrong.Field)
	}
	if name, ok := strings.CutPrefix(fmt.Sprint(err), "json: unknown field "); ok {
		name = problem.Clip(strings.Trim(name, `"`))
		return problem.FieldNotAllowed.New("%s is not a field of this route", name).About(name)
	}
	if err != nil || decoder.More() {
		return problem.Malformed.New("the body must be one JSON object")
	}
	return nil
}

// InUTF8 returns the request with its JSON body converted to UTF-8, so that the gateway can add UTF-8 text to that body.
func (r Request) InUTF8() (_ Request, err error) {
	r.ContentType, r.Body, err = mediatype.ToUTF8(r.ContentType, r.Body)
	return r, err
}
