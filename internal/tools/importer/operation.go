package importer

import (
	"cmp"
	"slices"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/iogate/iogate/internal/source"
)

var servedMethods = []string{"GET", "POST", "PUT", "PATCH", "DELETE"}

// operation is one method at one path of the document.
type operation struct {
	*openapi3.Operation
	item         *openapi3.PathItem
	method, path string
	at           source.Position
	noted        map[string]bool
}

func (op *operation) String() string { return sentence(op.method + " " + op.path) }

// parameters returns the path's and the operation's own, which replace those.
func (op *operation) parameters() (list []*openapi3.Parameter) {
	for _, ref := range slices.Concat(op.item.Parameters, op.Parameters) {
		if ref != nil && ref.Value != nil {
			list = slices.DeleteFunc(list, func(p *openapi3.Parameter) bool { return p.In == ref.Value.In && p.Name == ref.Value.Name })
			list = append(list, ref.Value)
		}
	}
	return list
}

// action is the rule for one operation.
type action struct {
	*operation
	name            string
	route, upstream string // route is empty if the gateway cannot serve the operation's own path
	pattern         string // equal for two routes that take the same URLs
	request, reply  *field // reply is nil if there is no body
	opaqueRequest   bool   // the body is one that field lists cannot check
	upload          bool

	sendable, shown, required []string
}

// operations returns those that a rule can serve, in the document's order.
func (im *importer) operations() (list []*operation) {
	items := im.Paths.Map()
	for _, path := range sortedKeys(items) {
		if items[path] == nil {
			continue
		}
		byMethod := items[path].Operations()
		for _, method := range sortedKeys(byMethod) {
			op := &operation{byMethod[method], items[path], method, path, im.at("paths", path, strings.ToLower(method)), map[string]bool{}}
			switch {
			case slices.Contains(servedMethods, method):
				list = append(list, op)
			case method == "HEAD" && byMethod["GET"] != nil:
				im.noteOn(op, "left out: the GET action answers HEAD")
			default:
				im.noteOn(op, "left out: a rule cannot name this method")
			}
		}
	}
	slices.SortStableFunc(list, func(a, b *operation) int { return cmp.Or(a.at.Line-b.at.Line, a.at.Column-b.at.Column) })
	return list
}

// action returns nil for an operation that is left out.
func (im *importer) action(op *operation) (*action, error) {
	a := &action{operation: op, request: &field{kind: mapType}}
	if err := im.readRequest(a); err != nil {
		return nil, err
	}
	if err := im.readReply(a); err != nil {
		return nil, err
	}
	if !im.checkRoute(a) {
		return nil, nil
	}
	im.grant(a)
	im.noteExtras(op)
	return a, nil
}

func (im *importer) noteExtras(op *operation) {
	if len(op.Callbacks) > 0 {
		im.noteOn(op, "left out the callbacks %s: the backend sends them", some(sortedKeys(op.Callbacks)))
	}
	if op.Deprecated {
		im.noteOn(op, "only its DESCRIPTION says that it is deprecated: DEPRECATED needs a date and ends a whole version")
	}
	servers := op.item.Servers
	if op.Servers != nil && len(*op.Servers) > 0 {
		servers = *op.Servers
	}
	if len(servers) > 0 && serverURL(servers) != serverURL(im.Servers) {
		im.noteOn(op, "left out its own server %q: an app has one upstream", serverURL(servers))
	}
}

func (op *operation) description() string {
	text := sentence(cmp.Or(op.Summary, op.Description, op.item.Summary))
	if op.Deprecated {
		return strings.TrimSpace("Deprecated. " + text)
	}
	return text
}
