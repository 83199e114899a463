package call

import (
	"bytes"
	"net/http"
	"slices"
	"strings"
	"unicode"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/header"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/iostate"
)

// maxVary keeps a reply's headers within the 4 KiB that a proxy in front may allow.
const maxVary = 2560

// guardCaches keeps a browser's cache from confusing two requests that differ only in gm- headers.
// A reply to a request with one is not stored. Any other that may be used again names them all in
// Vary, or must be validated where the rules leave their number open.
func (r *Reply) guardCaches() {
	a := &r.call.admitted
	if a.request.Client.Named != nil {
		r.Header.Set("Cache-Control", "private, no-store")
		return
	}
	if !r.mayBeReused() {
		return
	}
	if names := a.pipeline.varies.Get(a.policy.Key(), a.namedHeaders); names != "" {
		r.Header.Add("Vary", names)
	} else {
		r.Header.Set("Cache-Control", "private, no-cache")
	}
}

// mayBeReused reports whether a cache could answer with the reply without asking (RFC 9111, 4.2).
func (r *Reply) mayBeReused() bool {
	lives := false
	for _, f := range r.Header.Fields {
		if !f.Is("Cache-Control") {
			lives = lives || len(f.Value) > 0 && (f.Is("Last-Modified") || f.Is("Expires"))
		} else if string(f.Value) != "private" {
			for directive := range header.Items(f.Value) {
				if bytes.EqualFold(directive, []byte("no-store")) || bytes.EqualFold(directive, []byte("no-cache")) {
					return false
				}
			}
			lives = true
		}
	}
	switch r.Status {
	case http.StatusMultipleChoices, http.StatusMovedPermanently, http.StatusPermanentRedirect, http.StatusGone:
		return true
	case http.StatusNotModified:
		return true // its Vary replaces the stored one
	}
	return lives
}

// namedHeaders lists the gm- headers that mean something for the call, or is empty if there are too many.
func (a *Admitted) namedHeaders() string {
	action, sendable := a.request.Target.Action, a.policy.View().Request
	var names []string
	for _, name := range option.Names(action.Rule.Paging != nil) {
		names = append(names, "gm-"+name, "gm-endpoint."+name)
	}
	var fields []iostate.Path
	for _, field := range action.RequestFields() {
		fields = append(fields, field.Path)
	}
	if slices.ContainsFunc(action.Rule.Request, func(list iostate.FieldList) bool { return list.Shapes != nil }) {
		return "" // a shape may hold itself
	}
	values := action.Version.Rule.Values
	for _, value := range values {
		fields = append(fields, value.Path)
	}
	for _, path := range fields {
		if !sendable.At(path).Scalars() {
			continue
		}
		if value := values[path.Escaped()]; path.Wildcards() > 0 || value != nil && value.Type == iostate.Composite {
			return ""
		}
		if name, ok := kebabCase(path.String()); ok {
			names = append(names, "gm-"+name, "gm-service."+name)
		}
	}
	slices.Sort(names)
	if list := strings.Join(slices.Compact(names), ", "); len(list) <= maxVary && sendable != filter.Everything {
		return list
	}
	return ""
}

// kebabCase turns firstName into first-name, if a header's name can hold it.
func kebabCase(field string) (string, bool) {
	var name strings.Builder
	for _, c := range []byte(field) {
		if folded[c] == 0 {
			return "", false
		}
		if unicode.IsUpper(rune(c)) {
			name.WriteByte('-')
		}
		name.WriteRune(unicode.ToLower(rune(c)))
	}
	return name.String(), true
}
