package importer

import (
	"cmp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/iostate"
)

const (
	listWidth   = 72 // A longer list is written with one entry per line.
	uploadLimit = "100MiB"
	textLimit   = "10MiB" // the UPLOAD size for a body that the gateway cannot parse; equals the default of limits.requestBody
)

func quote(text string) string { return string(jsonedit.AppendString(nil, text)) }

// members holds the members of a JSON object, each already encoded as "key": value.
type members []string

// add appends a member whose value is already JSON. It skips the member if value has no text or is the JSON string `""`.
func (m *members) add(key, value string) {
	if value != "" && value != `""` {
		*m = append(*m, quote(key)+": "+value)
	}
}

func (m members) inline() string { return "{" + strings.Join(m, ", ") + "}" }

func (m members) block() string { return indented("{", m, "}") }

// fitted returns the object on one line if it is short, and otherwise as a block. It returns "" if there are no members.
func (m members) fitted() string {
	if len(m) == 0 {
		return ""
	}
	if line := m.inline(); len(line) <= listWidth {
		return line
	}
	return m.block()
}

// compact returns the object on one line if it has one member of one line, and otherwise as a block. It returns "" if there are no members.
func (m members) compact() string {
	switch {
	case len(m) == 0:
		return ""
	case len(m) == 1 && !strings.Contains(m[0], "\n"):
		return m.inline()
	}
	return m.block()
}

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

// list returns the names as a JSON array of strings, or "" if there are none.
func list(names []string) string { return array(collect.Map(names, quote)) }

func array(items []string) string {
	if len(items) == 0 {
		return ""
	}
	if line := "[" + strings.Join(items, ", ") + "]"; len(line) <= listWidth || len(items) == 1 {
		return line
	}
	return indented("[", items, "]")
}

// writer renders rule files as standard JSON, so that any tool can read them. A file's comment is
// therefore written as a "_comment" member.
type writer struct {
	origin string
	roles  []string
	shapes *shapeSet

	tools, batches bool // every action gets an MCP list, and a BATCH list
}

func (w *writer) comment() string {
	return quote("Imported from " + sentence(w.origin) + ". Delete the fields that a role should not send or see.")
}

// byRole renders a field list as a JSON object with a copy of the list under each role. It does not use the permitAll
// key, which applies to every role, so that a role that is added later starts with no fields.
func (w *writer) byRole(entries []entry, d direction) string {
	return w.roleLists(entries, d).compact()
}

func (w *writer) roleLists(entries []entry, d direction) (lists members) {
	written := collect.Map(entries, func(e entry) string { return w.entry(e, d) })
	for _, role := range w.roles {
		lists.add(role, array(written))
	}
	return lists
}

// shape renders a shape: its field list under each role, and its marks.
func (w *writer) shape(s shape) string {
	lists := w.roleLists(w.shapes.entries[s], s.direction)
	// A role may be named VALUES too, and an object cannot have that key twice.
	key := "VALUES"
	if slices.Contains(w.roles, key) {
		key = "values"
	}
	lists.add(key, renderMarks(w.shapes.marks[s]))
	return cmp.Or(lists.compact(), "{}")
}

func (w *writer) entry(e entry, d direction) string {
	if e.shape == nil && !e.scalars {
		return quote(e.path)
	}
	m := only("field", quote(e.path))
	m.add("shape", quote(w.shapes.names[shape{e.shape, d}]))
	if e.scalars {
		m.add("scalars", "true")
	}
	return m.inline()
}

func (w *writer) shapeFile(shapes members) []byte {
	file := only("_comment", w.comment())
	file.add("SHAPES", shapes.block())
	return []byte(file.block() + "\n")
}

func (w *writer) controller(c *controller, values *value) []byte {
	var described, actions members
	hasLimits := false
	values.each(func(v *value) {
		described.add(spell(v.path), v.render())
		hasLimits = hasLimits || v.hasLimits()
	})
	for _, a := range c.actions {
		actions.add(a.name, w.action(a, hasLimits))
	}
	file := only("_comment", w.comment())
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
	m.add("sensitive", quote(string(v.class)))
	m.add("accepts", v.limits.render())
	description := v.description
	if v.textForm != "" {
		description = strings.TrimSpace(description + " (One string, " + v.textForm + ".)")
	}
	m.add("description", quote(description))
	m.add("mockData", v.mockData())
	return m.inline()
}

func (v *value) hasLimits() bool { return !v.limits.equal(limits{}) }

// renderQuery returns the value of a rule's QUERY key, or "" if there are no fields.
func renderQuery(fields []iostate.QueryField) string {
	var all members
	for _, f := range fields {
		entry := quote(string(f.Style))
		if f.Separate {
			entry = append(only("style", entry), `"separate": true`).inline()
		} else if f.InForm {
			entry = append(only("style", entry), `"in": "form"`).inline()
		}
		all.add(spell(filter.Path{named(f.Name)}), entry)
	}
	return all.fitted()
}

// action renders one rule. hasLimits says whether any entry of the file's VALUES has "accepts" constraints.
func (w *writer) action(a *action, hasLimits bool) string {
	var m members
	m.add("METHOD", quote(a.method))
	m.add("DESCRIPTION", quote(a.details.description))
	m.add("PATH", quote(a.route))
	m.add("UPSTREAM", quote(a.upstream))
	if a.onlyReads {
		m.add("READ", "true")
	}
	if a.details.socket {
		m.add("SOCKET", "true")
	}
	if a.upload {
		m.add("UPLOAD", quote(uploadLimit))
	} else if a.takesOther && (hasLimits || a.bodyKind != "" || slices.ContainsFunc(a.values, (*value).hasLimits)) {
		// With BODY, or with "accepts" constraints on any field, the gateway refuses a body that it cannot parse unless UPLOAD is set.
		m.add("UPLOAD", quote(textLimit))
	}
	m.add("BODY", quote(a.bodyKind))
	if len(a.query) > 0 || a.needsEmptyQuery() {
		m.add("QUERY", cmp.Or(renderQuery(a.query), "{}"))
	}
	m.add("ROLES", list(w.roles))
	if w.tools && !a.details.socket {
		m.add("MCP", list(w.roles))
	}
	if w.batches && !a.details.socket {
		m.add("BATCH", list(w.roles))
	}
	var own members
	for _, v := range a.values {
		own.add(spell(v.path), v.render())
	}
	m.add("VALUES", own.fitted())
	m.add("REQUEST", w.byRole(a.sendable, sent))
	m.add("REQUIRED", list(a.required))
	m.add("IGNORE", list(a.ignored))
	m.add("RESPONSE", w.byRole(a.shown, shown))
	returns := "object"
	if a.returnsList {
		returns = "array"
	}
	m.add("_returns", quote(returns))
	return m.block()
}
