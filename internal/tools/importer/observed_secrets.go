package importer

import (
	"slices"

	"github.com/iogate/iogate/internal/sensitive"
	"github.com/iogate/iogate/internal/tools/infer"
)

// maxRecordsPerSecret limits the records that are remembered for the name of one secret.
const maxRecordsPerSecret = 16

// withholdSecrets sets writeOnly on the secrets in the responses to reads, so that the rules mark them and do not grant them.
// A write's response keeps its secrets, since signing in or creating a token must return one. The exception is a secret
// that reads return too, in the same kind of record: that is a stored field.
func withholdSecrets(operations []*operation) {
	readIn := map[string][]*infer.Value{}
	eachSecret(operations, true, func(record *schema, f member) {
		if f.schema.writeOnly, f.schema.sensitive = true, sensitive.Secret; record.observed != nil && f.schema.observed.Texts > 0 && len(readIn[f.step.Name]) < maxRecordsPerSecret {
			readIn[f.step.Name] = append(readIn[f.step.Name], record.observed)
		}
	})
	eachSecret(operations, false, func(record *schema, f member) {
		isLikeRecord := func(read *infer.Value) bool { return record.observed != nil && infer.Alike(read, record.observed) }
		f.schema.writeOnly = f.schema.writeOnly || slices.ContainsFunc(readIn[f.step.Name], isLikeRecord)
	})
}

// eachSecret visits the secret fields in the responses to either the reads or the writes, each with the object that has it.
func eachSecret(operations []*operation, ofReads bool, visit func(record *schema, f member)) {
	type place struct {
		*schema
		outer, includedIn string // the names of the object's field, and of the shape that includes the object
	}
	// A graph caches what it has flattened, and the visitor changes schemas. So the importer's own graph must not be used.
	g, isVisited := newGraph(&notebook{seen: map[Note]bool{}}), map[place]bool{}
	var walk func(p place)
	walk = func(p place) {
		if isVisited[p] || p.isLeaf() {
			return
		}
		isVisited[p] = true
		for _, f := range p.members {
			if g.classOf(f, p.outer, p.name, p.includedIn) == sensitive.Secret {
				visit(p.schema, f)
			} else {
				walk(place{f.schema, f.step.Name, ""})
			}
		}
		for _, inner := range slices.Concat(p.items, p.others) {
			walk(place{inner, p.outer, ""})
		}
		for _, part := range p.all {
			walk(place{part, p.outer, p.name})
		}
	}
	for _, op := range operations {
		d, _ := op.read() // An error is reported when the operation is imported.
		g.forget()
		for _, reply := range d.jsonReplies() {
			if isRead := op.method == "GET" || op.method == "POST" && searchPath.MatchString(op.path); isRead != ofReads {
				continue
			}
			// The whole body may be a secret, or a list or a map of secrets. Only the path names it.
			if reply.schema.sensitive == sensitive.Secret || isBareText(reply.schema) && sensitive.OfField([]string{lastLiteral(op.path)}) == sensitive.Secret {
				visit(&schema{}, member{schema: reply.schema})
			}
			walk(place{reply.schema, lastLiteral(op.path), ""})
		}
	}
}

// isBareText reports whether an observed body is a string, or a list of strings.
func isBareText(s *schema) bool {
	return s.isLeaf() && s.kind == stringType || len(s.members)+len(s.others) == 0 && slices.ContainsFunc(s.items, isBareText)
}
