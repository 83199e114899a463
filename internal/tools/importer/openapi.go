package importer

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
)

// One reader takes OpenAPI 3 and Swagger 2.0, by the keys that it finds, since real documents mix them.

var (
	version3     = regexp.MustCompile(`^3(\.\d+)*(-|$)`)
	otherMethods = []string{"HEAD", "OPTIONS", "TRACE", "CONNECT", "QUERY"}
)

// versionFlaw says why a file is of no version that is read.
func versionFlaw(root *node) *flaw {
	switch openapi, swagger := root.child("openapi"), root.child("swagger"); {
	case version3.MatchString(openapi.String()) || swagger.String() == "2.0" || swagger.String() == "2":
		return nil
	case openapi != nil:
		return flawAt(openapi, "OpenAPI %q is not supported", sentence(openapi.text))
	case swagger != nil:
		return flawAt(swagger, "Swagger %q is not supported", sentence(swagger.text))
	}
	return flawAt(root, `the file has neither "openapi" nor "swagger" at its top`)
}

func readOpenAPI(f *folder, g *graph) (*api, error) {
	r := &reader{folder: f, notebook: g.notebook, graph: g, schemas: map[*node]*schema{}, families: map[*node]*schema{}}
	if fault := versionFlaw(f.root); fault != nil && !f.root.child("paths").isObject() {
		return nil, errorAt(fault.at, "%s; import reads OpenAPI 3, Swagger 2.0 and HAR", fault.message)
	} else if fault != nil {
		r.noteFlaw(fault, "its paths are read all the same")
	}
	r.findTables()
	r.findHeirs()
	r.noteDocument()
	doc := &api{title: r.text(r.optional(r.root.child("info")).child("title")), server: r.server()}
	// Azure keeps the paths that have a query apart.
	for _, item := range slices.Concat(r.optional(r.root.child("paths")).all(), r.root.child("x-ms-paths").all()) {
		if !strings.HasPrefix(item.key, "x-") {
			doc.paths = append(doc.paths, item.key)
			doc.operations = append(doc.operations, r.operationsAt(item, doc.server)...)
		}
	}
	return doc, nil
}

func (r *reader) noteDocument() {
	if hooks := r.root.child("webhooks"); len(hooks.all()) > 0 {
		r.note(notCarried, hooks.at, "left out the webhooks %s: the backend sends them", some(keysOf(hooks)))
	}
	if schemes := cmp.Or(r.root.child("components", "securitySchemes"), r.root.child("securityDefinitions")); len(schemes.all()) > 0 {
		r.note(notCarried, schemes.at, "left out the security schemes %s: the gateway goes by its own credentials and ROLES", some(keysOf(schemes)))
	}
}

// server returns the first server's URL, which may be relative or empty.
func (r *reader) server() string {
	if !r.root.hasAny("host", "basePath") {
		return r.firstServer(r.root)
	}
	base := strings.TrimSuffix("/"+strings.Trim(r.text(r.root.child("basePath")), "/"), "/")
	host := strings.TrimSuffix(r.text(r.root.child("host")), "/")
	if host == "" || strings.Contains(host, "://") {
		return host + base
	}
	return append(r.texts(r.root.child("schemes")), "https")[0] + "://" + host + base
}

func (r *reader) firstServer(of *node) string {
	servers := r.list(of.child("servers"))
	if len(servers) == 0 {
		return ""
	}
	server := r.optional(servers[0])
	address := r.text(server.child("url"))
	for _, variable := range r.optional(server.child("variables")).all() {
		address = strings.ReplaceAll(address, "{"+variable.key+"}", r.text(r.optional(variable).child("default")))
	}
	return strings.TrimSuffix(strings.TrimSpace(address), "/")
}

// operationsAt returns those of one path that a rule can serve, in the document's order.
func (r *reader) operationsAt(given *node, server string) (list []*operation) {
	item, fault := r.object(given)
	if fault != nil {
		r.note(leftOut, fault.at, "left out all of %s: %s", sentence(given.key), fault.message)
	}
	for _, n := range item.all() {
		op := &operation{method: strings.ToUpper(n.key), path: given.key, at: n.at}
		switch {
		case op.method == "HEAD" && item.child("get") != nil:
			r.noteOn(op, notCarried, "left out: the GET action answers HEAD")
		case slices.Contains(otherMethods, op.method):
			r.noteOn(op, notCarried, "left out: a rule cannot name this method")
		case slices.Contains(servedMethods, op.method):
			r.describe(op, n, item, server)
			list = append(list, op)
		case n.hasAny("responses", "operationId") && !strings.HasPrefix(n.key, "x-"):
			r.leaveOut(op, flawAt(n, "%q is no method", sentence(n.key)))
		}
	}
	return list
}

func (r *reader) describe(op *operation, given, item *node, server string) {
	n, fault := r.object(given)
	op.id, op.tags = r.text(n.child("operationId")), r.texts(n.child("tags"))
	op.read = func() (*details, *flaw) {
		if fault != nil {
			return nil, fault
		}
		d := &details{description: sentence(cmp.Or(r.prose(n.child("summary")), r.prose(n.child("description")), r.prose(item.child("summary"))))}
		r.readParameters(op, d, n, item)
		if fault := cmp.Or(r.readBodies(d, n, item), r.readReplies(op, d, n)); fault != nil {
			return nil, fault
		}
		if r.flag(n.child("deprecated"), false) {
			d.description = strings.TrimSpace("Deprecated. " + d.description)
			r.noteOn(op, notCarried, "only its DESCRIPTION says that it is deprecated: DEPRECATED needs a date and ends a whole version")
		}
		if callbacks := n.child("callbacks"); len(callbacks.all()) > 0 {
			r.noteOn(op, notCarried, "left out the callbacks %s: the backend sends them", some(keysOf(callbacks)))
		}
		if own := cmp.Or(r.firstServer(n), r.firstServer(item)); own != "" && own != server {
			r.noteOn(op, notCarried, "left out its own server %q: an app has one upstream", sentence(own))
		}
		return d, nil
	}
}

func (r *reader) readBodies(d *details, n, item *node) *flaw {
	consumes := r.mediaTypes(n, "consumes")
	form := &schema{traits: traits{kind: mapType}, at: n.at}
	body := n.child("requestBody")
	for _, p := range r.parameterNodes(n, item) {
		switch placeOf(p) {
		case "body":
			body = p
		case "formdata":
			field := r.parameter(p)
			form.members = append(form.members, member{step: named(field.name), schema: field.schema})
			if field.required {
				form.required = append(form.required, field.name)
			}
		}
	}
	if form.members != nil && body == nil {
		// Fields of a form say what the body is, whatever the document as a whole consumes.
		if !slices.ContainsFunc(consumes, isForm) {
			consumes = []string{multipartForm}
		}
		for _, mediaType := range consumes {
			if isForm(mediaType) {
				d.bodies = append(d.bodies, content{mediaType: mediaType, schema: form})
			}
		}
		d.bodyRequired = true
		return nil
	}
	if body.isNull() {
		r.noteFlaw(wrongKind(body, "an object"), "it is ignored")
		return nil
	}
	if body == nil {
		return nil
	}
	described, _ := r.object(body)                                                                            // contents gives the flaw
	if required := described.child("required"); !required.isList() || described.hasAny("content", "schema") { // else it is a schema's own
		d.bodyRequired = r.flag(required, false)
	}
	var fault *flaw
	d.bodies, fault = r.contents(body, consumes)
	return fault
}

func (r *reader) readReplies(op *operation, d *details, n *node) *flaw {
	responses, fault := r.object(n.child("responses"))
	if fault != nil {
		return fault
	}
	if n.child("responses").isList() {
		r.noteFlaw(wrongKind(n.child("responses"), "an object"), "it is ignored")
	}
	successes := slices.DeleteFunc(slices.Clone(responses.all()), func(response *node) bool { return !strings.HasPrefix(response.key, "2") })
	if other := responses.child("default"); len(successes) == 0 && other != nil {
		successes = []*node{other}
	}
	for _, given := range successes {
		contents, fault := r.contents(given, r.mediaTypes(n, "produces"))
		if given.key == "204" {
			r.noteFlaw(fault, "it has no body anyway")
			contents = nil
		} else if fault != nil {
			return fault
		}
		response, _ := r.object(given)
		if links := response.child("links"); len(links.all()) > 0 {
			r.noteOn(op, notCarried, "left out the links %s: RELATIONS can stand in for them", some(keysOf(links)))
		}
		d.replies, d.statuses = append(d.replies, contents), append(d.statuses, given.key)
	}
	return nil
}

// mediaTypes returns what a Swagger operation consumes or produces. What is no media type must not pass for one that cannot be filtered.
func (r *reader) mediaTypes(n *node, key string) []string {
	var types []string
	for _, element := range r.list(cmp.Or(n.child(key), r.root.child(key))) {
		if text := r.text(element); strings.Contains(text, "/") {
			types = append(types, text)
		} else if element.literal != "" {
			r.noteFlaw(flawAt(element, "%s is no media type", sentence(element.literal)), "it is read as JSON")
			types = append(types, jsonType)
		} else {
			types = append(types, jsonType)
		}
	}
	if types == nil {
		return []string{jsonType}
	}
	return types
}

// contents returns the bodies of a request or a response. Without "content" it has one schema, for those types.
func (r *reader) contents(given *node, types []string) (all []content, _ *flaw) {
	n, fault := r.object(given)
	if fault != nil {
		return nil, fault
	}
	byType, fault := r.object(n.child("content"))
	if fault != nil {
		return nil, fault
	}
	if byType == nil || byType.hasAny("schema") {
		one, fault := r.media(cmp.Or(byType, given))
		if one.schema == nil {
			return nil, fault
		}
		for _, one.mediaType = range types {
			all = append(all, one)
		}
		return all, nil
	}
	for _, media := range byType.all() {
		one, fault := r.media(media)
		if fault != nil {
			return nil, fault
		}
		one.mediaType = media.key
		if !strings.Contains(media.key, "/") {
			r.noteFlaw(flawAt(media, "%q is no media type", sentence(media.key)), "it is read as JSON")
			one.mediaType = jsonType
		}
		all = append(all, one)
	}
	return all, nil
}

// media reads what should have a schema, and may be one itself.
func (r *reader) media(given *node) (c content, _ *flaw) {
	n, fault := r.object(given)
	switch {
	case fault != nil:
		return c, fault
	case n.child("schema") != nil:
		c.schema, c.example = r.schema(n.child("schema")), r.example(n)
	case n.hasAny("type", "properties", "items", "allOf", "oneOf", "anyOf", "additionalProperties"):
		if n.child("in") == nil {
			r.note(flawed, given.at, `a schema stands where an object with "schema" should; it is read as that`)
		}
		c.schema = r.schema(n)
	}
	return c, nil
}

// example returns the first that a parameter or a media type gives.
func (r *reader) example(n *node) *node {
	if example := n.child("example"); example != nil {
		return example
	}
	for _, given := range n.child("examples").all() {
		if strings.Contains(given.key, "/") { // Swagger has them by media type
			return given
		}
		if example, _ := r.follow(given); example.child("value") != nil { // a missing example changes no rule
			return example.child("value")
		}
	}
	return nil
}
