package importer

import (
	"slices"

	"github.com/iogate/iogate/internal/sensitive"
	"github.com/iogate/iogate/internal/tools/infer"
)

// maxRecordsPerSecret limits the records that are remembered for the name of one secret.
const maxRecordsPerSecret = 16

// withholding is the set of the fields of responses that the rules must not grant.
type withholding map[*infer.Value]bool

// findWithheld returns the secrets in the responses to reads. A write's response keeps its secrets, since signing in or creating
// a token must return one. The exception is a secret that reads return too, in the same kind of record: that is a stored field.
func findWithheld(observed *infer.API) withholding {
	withheld, readIn := withholding{}, map[string][]*infer.Value{}
	eachSecret(observed, true, func(record *infer.Value, f infer.Field) {
		if withheld[f.Value] = true; f.Value.Texts > 0 && len(readIn[f.Name]) < maxRecordsPerSecret {
			readIn[f.Name] = append(readIn[f.Name], record)
		}
	})
	eachSecret(observed, false, func(record *infer.Value, f infer.Field) {
		withheld[f.Value] = slices.ContainsFunc(readIn[f.Name], func(read *infer.Value) bool { return infer.Alike(read, record) })
	})
	return withheld
}

// eachSecret visits the secret fields in the responses to either the reads or the writes, each with the object that has it.
func eachSecret(observed *infer.API, ofReads bool, visit func(record *infer.Value, f infer.Field)) {
	var walk func(v *infer.Value, path []string)
	walk = func(v *infer.Value, path []string) {
		if v == nil {
			return
		}
		fields := v.Fields
		if v.Others != nil {
			fields = append(slices.Clip(fields), infer.Field{Name: "*", Value: v.Others})
		}
		for _, f := range fields {
			if inner := append(path, f.Name); isSecret(f.Value, inner) {
				visit(v, f)
			} else {
				walk(f.Value, inner)
			}
		}
		walk(v.Items, path)
	}
	for _, e := range observed.Endpoints {
		if (e.Method == "GET") != ofReads {
			continue
		}
		template, _ := pathOf(e)
		for _, reply := range e.Replies {
			walk(reply.Value, []string{lastLiteral(template)})
		}
	}
}

// isSecret judges a field by its path, its kinds and its values. A list is judged by its elements.
func isSecret(v *infer.Value, path []string) bool {
	kinds, seen := infer.Kinds(0), sensitive.None
	for ; v != nil; v = v.Items {
		kinds, seen = kinds|v.Kinds&^infer.List, sensitive.Max(seen, v.Sensitive())
	}
	kind := sensitive.Other
	switch {
	case kinds == 0 || kinds&infer.Text != 0:
		kind = sensitive.Text
	case kinds&(infer.Number|infer.Key) != 0:
		kind = sensitive.Number
	}
	return sensitive.Of(path, kind, seen) == sensitive.Secret
}
