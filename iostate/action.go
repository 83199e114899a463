package iostate

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tailscale/hujson"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/source"
)

const maxListLength = 10_000

var methods = []string{"GET", "POST", "PUT", "PATCH", "DELETE"}

func (p *parser) action(m member) *Action {
	action := &Action{Name: p.segment(m.key, "action")}
	roles := &action.Roles
	p.object(m.value, fmt.Sprintf("action %q", m.key.Text), withOldKeys(keys{
		"METHOD":      func(n node) { action.Methods = p.methods(n) },
		"DESCRIPTION": func(n node) { action.Description = p.name(n, "DESCRIPTION").Text },
		"ROLES":       func(n node) { p.roles(n, roles) },
		"BATCH":       p.roleList("BATCH", &roles.Batch),
		"CHAIN":       p.roleList("CHAIN", &roles.Chain),
		"HOOK":        p.roleList("HOOK", &roles.Hook),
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
	}), "METHOD")
	p.checkDefaultOptions(action)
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

func (p *parser) methods(n node) []string {
	var list []string
	for _, name := range p.names(n, "METHOD") {
		if method := p.method(name); !slices.Contains(list, method) {
			list = append(list, method)
		}
	}
	if list == nil {
		p.Errorf(p.at(n), "METHOD names no method")
	}
	return list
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
	})
}

func (p *parser) roleList(key string, list *[]Name) func(node) {
	return func(n node) {
		if *list != nil {
			p.Errorf(p.at(n), "%s is given twice for this action", key)
		}
		*list = p.names(n, key)
		for i, role := range *list {
			(*list)[i] = roleName(role)
		}
	}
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

func (p *parser) fieldLists(n node, key string) []FieldList {
	if n.Value.Kind() == '[' {
		p.Errorf(p.at(n), `%s must give lists by role, as in {"permitAll": […]}`, key)
		return nil
	}
	var lists []FieldList
	for _, m := range p.byRole(n, key) {
		list := FieldList{Role: m.key, Fields: p.fields(m.value, key)}
		list.grants(func(field Field) {
			p.Errorf(field.At, `"-%s" takes nothing away: this list does not grant it`, field.Path)
		})
		lists = append(lists, list)
	}
	return lists
}

func (p *parser) fields(n node, key string) []Field {
	names := p.names(n, key)
	if len(names) > maxListLength {
		p.Errorf(p.at(n), "the list has %d entries; the limit is %d", len(names), maxListLength)
		return nil
	}
	var fields []Field
	for _, name := range names {
		text, excluded := strings.CutPrefix(name.Text, "-")
		if excluded && key != "RESPONSE" {
			p.Errorf(name.At, "%q: only a RESPONSE list can take a field away", name.Text)
		} else if path, ok := p.path(Name{strings.TrimSpace(text), name.At}); ok {
			fields = append(fields, Field{Path: path, Excluded: excluded, At: name.At})
		}
	}
	return fields
}

func (p *parser) required(n node) []Field {
	fields := p.fields(n, "REQUIRED")
	for _, field := range fields {
		if hasWildcard(field.Path) {
			p.Errorf(field.At, "REQUIRED takes the names of fields, not *")
		}
	}
	return fields
}

func hasWildcard(path Path) bool { return path.Wildcards() > 0 }

// Grants returns the fields that the list grants.
func (l FieldList) Grants() *filter.Tree { return l.grants(func(Field) {}) }

func (l FieldList) grants(useless func(Field)) *filter.Tree {
	var paths []Path
	for _, field := range l.Fields {
		if !field.Excluded {
			paths = append(paths, field.Path)
		}
	}
	granted := filter.Grant(paths...)
	left := granted
	for _, field := range l.Fields {
		if !field.Excluded {
			continue
		}
		// Judged against the grants alone, so that the order of exclusions does not matter.
		if granted.Without(field.Path) == granted {
			useless(field)
		}
		left = left.Without(field.Path)
	}
	return left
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
