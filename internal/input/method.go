package input

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/rawjson"
)

// MethodField is the field by which Rails, Laravel, WordPress and others let a request choose another method.
const MethodField = "_method"

var httpMethods = strings.Fields("GET HEAD POST PUT PATCH DELETE OPTIONS TRACE CONNECT QUERY MERGE PURGE LINK UNLINK " +
	"COPY MOVE MKCOL LOCK UNLOCK PROPFIND PROPPATCH REPORT SEARCH")

// MethodsIn returns the HTTP methods that the value of an override names, in upper case.
// A value that names no method overrides nothing.
func MethodsIn(value string) (methods []string) {
	for word := range strings.SplitSeq(value, ",") {
		word = strings.TrimSpace(word)
		i := slices.IndexFunc(httpMethods, func(method string) bool { return strings.EqualFold(method, word) })
		if i >= 0 && !slices.Contains(methods, httpMethods[i]) {
			methods = append(methods, httpMethods[i])
		}
	}
	return methods
}

// checkMethodParam refuses a parameter that would make the backend run another action than the one that was authorized.
func (c *Checked) checkMethodParam(p *param) {
	if p.name == "" || isLetter(p.name) {
		return
	}
	if slices.ContainsFunc(c.readings(nil, p), func(reading string) bool { return insideFolded(reading, MethodField) }) {
		c.checkMethodValue(p.value)
	}
}

// checkMethodInBody is checkMethodParam for a JSON body.
func (c *Checked) checkMethodInBody() {
	eachAt(c.json, 0, MethodField, func(value rawjson.Value) {
		for item := range value.Records() {
			c.checkMethodValue(string(item.Text()))
		}
	})
}

func (c *Checked) checkMethodValue(value string) {
	r := &c.rules
	if r.Methods == nil || r.Names.action.has(MethodField) {
		return
	}
	for _, method := range MethodsIn(value) {
		// Defaults and judged values are placed for the real method, in its body or in its query.
		readsElsewhere := (r.Watched != nil || len(r.Defaults) > 0) && takesBody(method) != takesBody(r.BackendMethod)
		isOwn := r.Method == r.BackendMethod && slices.Contains(r.Methods, method) && !readsElsewhere
		if method != r.BackendMethod && !isOwn {
			c.unlisted.add(MethodField, "would make the backend run a "+method+"; send that method itself")
		}
	}
}
