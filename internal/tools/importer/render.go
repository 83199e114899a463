package importer

import (
	"strings"

	"github.com/iogate/iogate/internal/lib/jsonedit"
)

const (
	listWidth   = 72 // a longer list has a line for each entry
	uploadLimit = "100MiB"
)

func quote(text string) string { return string(jsonedit.AppendString(nil, text)) }

// members is the members of a JSON object, each already written.
type members []string

// add leaves out a member that has no value.
func (m *members) add(key, value string) {
	if value != "" && value != `""` {
		*m = append(*m, quote(key)+": "+value)
	}
}

func (m members) inline() string { return "{" + strings.Join(m, ", ") + "}" }

func (m members) block() string { return indented("{", m, "}") }

func indented(opener string, lines []string, closer string) string {
	if len(lines) == 0 {
		return opener + closer
	}
	return opener + strings.ReplaceAll("\n"+strings.Join(lines, ",\n"), "\n", "\n  ") + "\n" + closer
}

func only(key, value string) (m members) {
	m.add(key, value)
	return m
}

func list(names []string) string {
	if len(names) == 0 {
		return ""
	}
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = quote(name)
	}
	if line := "[" + strings.Join(quoted, ", ") + "]"; len(line) <= listWidth {
		return line
	}
	return indented("[", quoted, "]")
}

// byRole grants by name rather than to permitAll, so that a role added later starts with no field.
func byRole(roles, fields []string) string {
	var lists members
	for _, role := range roles {
		lists.add(role, list(fields))
	}
	switch {
	case len(lists) == 0:
		return ""
	case len(lists) == 1 && !strings.Contains(lists[0], "\n"):
		return lists.inline()
	}
	return lists.block()
}

// render writes plain JSON, with its comment as a note, so that any tool can read it.
func (c *controller) render(origin string, values []*value, roles []string) []byte {
	var file, described, actions members
	for _, v := range values {
		described.add(entry(v.path), v.render())
	}
	for _, a := range c.actions {
		actions.add(a.name, a.render(roles))
	}
	file.add("_comment", quote("Imported from "+sentence(origin)+". Delete the fields that a role should not send or see."))
	file.add("NAME", quote(c.name))
	file.add("VALUES", described.block())
	file.add("VERSION", only("1", only("URI", actions.block()).block()).block())
	return []byte(file.block() + "\n")
}

func (v *value) render() string {
	var m members
	if v.kind != anyType {
		m.add("type", quote(string(v.kind)))
	}
	m.add("description", quote(v.description))
	m.add("mockData", string(v.mockData()))
	return m.inline()
}

func (a *action) render(roles []string) string {
	var m members
	m.add("METHOD", quote(a.method))
	m.add("DESCRIPTION", quote(a.description()))
	m.add("PATH", quote(a.route))
	m.add("UPSTREAM", quote(a.upstream))
	if a.upload {
		m.add("UPLOAD", quote(uploadLimit))
	}
	m.add("ROLES", list(roles))
	m.add("REQUEST", byRole(roles, a.sendable))
	m.add("REQUIRED", list(a.required))
	m.add("RESPONSE", byRole(roles, a.shown))
	returns := "object"
	if a.reply != nil && a.reply.kind == listType {
		returns = "array"
	}
	m.add("_returns", quote(returns))
	return m.block()
}
