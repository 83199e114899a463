package fault

import (
	"strings"

	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// maxStrayText is the length of the longest value that a Stray keeps.
const maxStrayText = 1 << 10

// Stray is a request field outside the caller's allowlist. Unlike the entries of a List, it tells the name "a.b" from b inside a.
type Stray struct {
	Names []string     // The member names that lead to the field. They may share memory with the request.
	Kind  rawjson.Kind // The kind of the value. A parameter counts as a string, or as an array if its name ends in an index.
	Text  string       // The value, if that is a short scalar.
	// IsAddress says that the names are the pieces of an e-mail address, which was split at its dots.
	IsAddress bool
}

// WantsStray reports whether AddStray would record a field, so that a check can skip building the field's names.
func (r *Report) WantsStray() bool { return r.NotesStrays && len(r.Strays) < maxFields }

// AddStray records a JSON field outside the allowlist. The value is nil if it is not known. Call it only if WantsStray is true.
func (r *Report) AddStray(names []string, value rawjson.Value) {
	stray := Stray{Names: names, Kind: value.Kind()}
	if stray.Kind.Scalar() && len(value) <= maxStrayText {
		stray.Text = string(value.Text())
	}
	r.Strays = append(r.Strays, stray)
}

// AddStrayParam records a parameter outside the allowlist, if WantsStray is true. The field is as package fieldname writes it,
// and the name as the caller did.
func (r *Report) AddStrayParam(name, field, value string, isList bool) {
	if !r.WantsStray() {
		return
	}
	stray := Stray{Names: strings.Split(field, fieldname.Separator), Kind: rawjson.String}
	dotted, _, _ := strings.Cut(name, "[")
	stray.IsAddress = strings.Index(dotted, "@") > 0
	if isList {
		stray.Kind = rawjson.Array
	}
	if len(value) <= maxStrayText {
		stray.Text = value
	}
	r.Strays = append(r.Strays, stray)
}
