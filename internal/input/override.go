package input

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/input/fault"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/route"
)

var httpMethods = strings.Fields("GET HEAD POST PUT PATCH DELETE OPTIONS TRACE CONNECT QUERY MERGE PURGE LINK UNLINK " +
	"COPY MOVE MKCOL LOCK UNLOCK PROPFIND PROPPATCH REPORT SEARCH")

// MethodsIn returns, in upper case, the HTTP methods in the comma-separated value of a method override. It skips words that are not methods.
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

// OverridesMethod reports whether a backend could find in a query a _method that names another method than the given one.
func OverridesMethod(query []route.Param, method string) bool {
	return slices.ContainsFunc(query, func(p route.Param) bool {
		isOverride := func(reading string) bool { return fieldname.InsideFold(reading, MethodField) }
		return slices.ContainsFunc(fieldname.AppendReadings([]string{p.Name}, p.Name), isOverride) &&
			slices.ContainsFunc(MethodsIn(p.Value), func(named string) bool { return named != method })
	})
}

// checkMethodOverride refuses a value of _method that would make the backend run a different action from the one that was authorized.
func (r *Rules) checkMethodOverride(value string, faults *fault.Report) {
	if r.Methods == nil || r.Names.action.Has(MethodField) {
		return
	}
	for _, method := range MethodsIn(value) {
		// The gateway puts defaults and authorized values in the body or in the query, depending on the HTTP method that it sends.
		// If _method switches the backend to a method that uses the other place, the backend may miss those values.
		readsElsewhere := (r.Watched != nil || len(r.Defaults) > 0) && takesBody(method) != takesBody(r.BackendMethod)
		isSameAction := r.Method == r.BackendMethod && slices.Contains(r.Methods, method) && !readsElsewhere
		if method != r.BackendMethod && !isSameAction {
			faults.Unlisted.Add(MethodField, "would make the backend run a "+method+"; send that method itself")
		}
	}
}
