package iostate

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tailscale/hujson"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/source"
)

var methods = []string{"GET", "POST", "PUT", "PATCH", "DELETE"}

func (p *parser) action(m member) *Action {
	action := &Action{Name: p.segment(m.key, "action")}
	roles := &action.Roles
	var beside Roles // the lists that stand beside ROLES
	var readAt Position
	p.object(m.value, fmt.Sprintf("action %q", m.key.Text), withOldKeys(keys{
		"METHOD":      func(n node) { action.Methods = p.methods(n) },
		"DESCRIPTION": func(n node) { action.Description = p.name(n, "DESCRIPTION").Text },
		"ROLES":       func(n node) { p.roles(n, roles) },
		"BATCH":       p.roleList("BATCH", &beside.Batch),
		"CHAIN":       p.roleList("CHAIN", &beside.Chain),
		"HOOK":        p.roleList("HOOK", &beside.Hook),
		"MCP":         p.roleList("MCP", &beside.MCP),
		"SOCKET":      func(n node) { action.Socket = p.flag(n, "SOCKET") },
		"REQUEST":     func(n node) { action.Request = p.fieldLists(n, "REQUEST") },
		"RESPONSE":    func(n node) { action.Response = p.fieldLists(n, "RESPONSE") },
		"REQUIRED":    func(n node) { action.Required = p.required(n) },
		"UPSTREAM":    func(n node) { action.Upstream = p.upstream(n) },
		"RATELIMIT":   func(n node) { action.RateLimits = p.rateLimits(n) },
		"UPDATECACHE": func(n node) { action.Cached = p.flag(n, "UPDATECACHE") },
		"UNDO":        func(n node) { action.Undo = p.undo(n) },
		"PATH":        func(n node) { action.Route = p.route(n) },
		"DEFAULTS":    func(n node) { action.Defaults = p.defaults(n) },
		"PAGING":      func(n node) { action.Paging = p.paging(n) },
		"UPLOAD":      func(n node) { action.Upload = p.upload(n) },
		"CREDENTIALS": func(n node) { action.OptionalCredentials = p.credentials(n) },
		"IGNORE":      func(n node) { action.Ignore = p.fields(n, "IGNORE") },
		"TIMEOUT":     func(n node) { action.Timeout = p.timeout(n) },
		"WHERE":       func(n node) { action.Where = p.where(n) },
		"RECORDS":     func(n node) { action.Records, action.HasRecords = p.records(n), true },
		"LOOKUP":      func(n node) { action.Lookup, action.LookupArguments = p.lookup(n) },
		"INTERNAL":    func(n node) { action.Internal = p.flag(n, "INTERNAL") },
		"SETS":        func(n node) { action.Sets = p.sets(n) },
		"NOT_FOUND":   func(n node) { action.NotFound = p.notFound(n) },
		"PRESERVE":    func(n node) { action.Preserve = p.flag(n, "PRESERVE") },
		"BIND":        func(n node) { action.Bind = p.bind(n) },
		"CREATES":     func(n node) { action.Creates = p.segment(p.name(n, "CREATES"), "CREATES") },
		"BODY":        func(n node) { action.Body = p.body(n) },
		"VALUES":      func(n node) { action.Values = p.values(n) },
		"QUERY":       func(n node) { action.Query = p.query(n) },
		"READ":        func(n node) { action.Read, readAt = p.flag(n, "READ"), p.at(n) },
	}), "METHOD")
	roles.Batch = p.eitherList(m.value, "BATCH", roles.Batch, beside.Batch)
	roles.Chain = p.eitherList(m.value, "CHAIN", roles.Chain, beside.Chain)
	roles.Hook = p.eitherList(m.value, "HOOK", roles.Hook, beside.Hook)
	roles.MCP = p.eitherList(m.value, "MCP", roles.MCP, beside.MCP)
	p.checkSocket(action)
	p.checkRead(action, readAt)
	if action.Preserve && action.Body == BodyForm {
		p.Warnf(action.Name.At, `action %q has PRESERVE, which needs a JSON body, so BODY "form" makes every batch, step and tool call fail`, action.Name.Text)
	}
	p.checkDefaultOptions(action)
	p.checkRecordKeys(action)
	p.checkInternal(action)
	action.Returns = returnsNote(m.value)
	return action
}

func (p *parser) credentials(n node) (optional bool) {
	optional = strings.EqualFold(p.name(n, "CREDENTIALS").Text, "optional")
	if !optional {
		p.Errorf(p.at(n), `CREDENTIALS can only be "optional"; without the key, wrong credentials are refused`)
	}
	return optional
}

func (p *parser) checkSocket(a *Action) {
	asGET := a.Upstream == nil || a.Upstream.Method == "" || a.Upstream.Method == "GET"
	if a.Socket && a.Methods != nil && (!slices.Contains(a.Methods, "GET") || !asGET) {
		p.Errorf(a.Name.At, "action %q has SOCKET, so it must be a GET, at the backend too", a.Name.Text)
	}
}

// checkRead reports READ on an action that reaches the backend with a method that no search uses.
func (p *parser) checkRead(a *Action, at Position) {
	for _, method := range a.BackendMethods() {
		if a.Read && method != "GET" && method != "POST" {
			p.Errorf(at, "action %q has READ, but the backend gets a %s; only a GET or a POST can be a read", a.Name.Text, method)
			return
		}
	}
}

// BackendMethods returns the methods with which the backend may be called: that of UPSTREAM, or else those of METHOD.
func (a *Action) BackendMethods() []string {
	if a.Upstream != nil && a.Upstream.Method != "" {
		return []string{a.Upstream.Method}
	}
	return a.Methods
}

func (p *parser) body(n node) string {
	kind := strings.ToLower(p.name(n, "BODY").Text)
	if !slices.Contains([]string{BodyObject, BodyArray, BodyForm, BodyRaw}, kind) {
		p.Errorf(p.at(n), `BODY must be "object", "array", "form" or "raw"`)
	}
	return kind
}

func (p *parser) timeout(n node) time.Duration {
	timeout, err := time.ParseDuration(strings.ReplaceAll(p.name(n, "TIMEOUT").Text, " ", ""))
	if err != nil || timeout < time.Millisecond || timeout > 24*time.Hour {
		p.Errorf(p.at(n), `TIMEOUT must be from 1ms to 24h, with its unit, as in "90s" or "5m"`)
	}
	return timeout
}

func (p *parser) methods(n node) []string {
	var list []string
	for _, name := range p.names(n, "METHOD") {
		if strings.EqualFold(name.Text, "GET_POST") {
			list = append(list, "GET", "POST")
		} else {
			list = append(list, p.method(name))
		}
	}
	if list == nil {
		p.Errorf(p.at(n), "METHOD names no method")
	}
	return collect.Distinct(list)
}

func (p *parser) method(name Name) string {
	method := strings.ToUpper(name.Text)
	if !slices.Contains(methods, method) {
		p.Errorf(name.At, "unknown method %q%s", name.Text, source.Suggest(method, methods))
	}
	return method
}

func (p *parser) roles(n node, roles *Roles) {
	if n.Value.Kind() != '{' {
		p.roleList("ROLES", &roles.Default)(n)
		return
	}
	p.object(n, "ROLES", keys{
		"DEFAULT": p.roleList("DEFAULT", &roles.Default),
		"BATCH":   p.roleList("BATCH", &roles.Batch),
		"CHAIN":   p.roleList("CHAIN", &roles.Chain),
		"HOOK":    p.roleList("HOOK", &roles.Hook),
		"MCP":     p.roleList("MCP", &roles.MCP),
	})
}

func (p *parser) roleList(key string, list *[]Name) func(node) {
	return func(n node) {
		*list = p.names(n, key)
		for i, role := range *list {
			(*list)[i] = roleName(role)
		}
	}
}

// eitherList returns the list inside ROLES, or else the one of the same name beside it.
func (p *parser) eitherList(action node, key string, inside, beside []Name) []Name {
	if inside == nil {
		return beside
	}
	if beside != nil {
		for _, m := range p.members(action, key) {
			if strings.EqualFold(m.key.Text, key) {
				p.Warnf(m.key.At, "%s is also in ROLES, which wins; this one is ignored", key)
			}
		}
	}
	return inside
}

func roleName(role Name) Name {
	if strings.EqualFold(role.Text, PermitAll) {
		role.Text = PermitAll
	}
	return role
}

// byRole returns the members of an object whose keys are roles or PermitAll.
func (p *parser) byRole(n node, key string) []member {
	members := p.members(n, key)
	var permitAll *Name
	for i, m := range members {
		if members[i].key = roleName(m.key); members[i].key.Text != PermitAll {
			continue
		}
		if permitAll != nil {
			p.duplicate(m.key.Text, m.key.At, permitAll.At)
		}
		permitAll = &m.key
	}
	return members
}

// returnsNote reads "_returns". Like any note, it is never at fault.
func returnsNote(n node) string {
	if object, ok := n.Value.(*hujson.Object); ok {
		for i := range object.Members {
			m := &object.Members[i]
			if text := strings.ToLower(literalText(&m.Value)); strings.EqualFold(literalText(&m.Name), "_returns") && (text == "array" || text == "object") {
				return text
			}
		}
	}
	return ""
}

// Writes reports whether some method of the action is not a read.
func (a *Action) Writes() bool {
	return !a.Read && slices.ContainsFunc(a.Methods, func(method string) bool { return method != "GET" })
}

// NamedRoles returns every mention of a role in the action, PermitAll included.
func (a *Action) NamedRoles() []Name {
	roles := slices.Concat(a.Roles.Default, a.Roles.Batch, a.Roles.Chain, a.Roles.Hook, a.Roles.MCP)
	for _, list := range slices.Concat(a.Request, a.Response) {
		roles = append(roles, list.Role)
	}
	for _, limit := range a.RateLimits {
		roles = append(roles, limit.Role)
	}
	for _, reach := range a.Where {
		roles = append(roles, reach.Role)
	}
	for _, binding := range a.Bind {
		roles = append(roles, binding.Role)
	}
	return roles
}
