package input

import (
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Conventions holds what an action's QUERY and BODY keys say about its backend: where each field is read, and how a list or an
// object is spelled there. It is computed once per action, and is nil for an action that says neither.
type Conventions struct {
	fields map[string]iostate.QueryField
	body   string // the value of BODY

	// onlyInURL holds the top-level fields that fill a placeholder in PATH or UPSTREAM, and that a built body therefore leaves out.
	onlyInURL []string
	// hasBodyFields is false if every field that any role may send belongs in the query or in the path.
	hasBodyFields bool
	// joins is true if some field has the style commas or json, in which several values are sent as one parameter.
	joins bool
	// fillsDelete is true if the backend is known to read the fields that QUERY does not name in the body of a DELETE.
	fillsDelete bool
}

func newConventions(action *rules.Action) *Conventions {
	rule := action.Rule
	if rule.Query == nil && (rule.Body == "" || rule.Body == iostate.BodyObject) {
		return nil
	}
	c := &Conventions{fields: map[string]iostate.QueryField{}, body: rule.Body}
	c.fillsDelete = rule.Body == iostate.BodyForm || rule.Query != nil && wrongBody[rule.Body] != nil
	for _, field := range rule.Query {
		c.fields[field.Name] = field
		c.joins = c.joins || isJoined(field.Style)
	}
	for _, path := range lists.URLFields(rule) {
		if len(path) == 1 && !c.fields[path[0].Name].Separate {
			c.onlyInURL = append(c.onlyInURL, path[0].Name)
		}
	}
	c.hasBodyFields = slices.ContainsFunc(action.RequestFields(), func(field iostate.Field) bool {
		top := field.Path[0]
		return top.Any || !c.isOnlyInQuery(top.Name) && !slices.Contains(c.onlyInURL, top.Name)
	})
	return c
}

func isJoined(style iostate.Style) bool {
	return style == iostate.StyleCommas || style == iostate.StyleJSON
}

// entry returns the QUERY entry of a top-level field, or the zero entry if there is none.
func (c *Conventions) entry(name string) iostate.QueryField {
	if c == nil {
		return iostate.QueryField{}
	}
	return c.fields[name]
}

func (c *Conventions) hasBody(kind string) bool { return c != nil && c.body == kind }

// isOnlyInQuery reports whether the backend reads a top-level field in the query, and has no field of that name in the body.
func (c *Conventions) isOnlyInQuery(name string) bool {
	entry := c.entry(name)
	return entry.Style != "" && !entry.InForm && !entry.Separate
}

// buildsBody reports whether a call that the gateway builds with this method has a body. A DELETE has one only if BODY describes it.
func (c *Conventions) buildsBody(method string) bool {
	if c == nil {
		return BuildsBody(method, "")
	}
	return BuildsBody(method, c.body)
}

// BuildsBody reports whether a call that the gateway builds has a body, given its method and the value of its action's BODY key.
func BuildsBody(method, body string) bool {
	return !InQuery(method) || method == "DELETE" && body != "" && body != iostate.BodyRaw
}

// style returns the style of a top-level field in one part of the request, or "" if QUERY gives it none. A style holds in both the
// query and a form, because many backends merge the two. The style of a separate field holds only in the query.
func (c *Conventions) style(name string, in source) iostate.Style {
	if entry := c.entry(name); !entry.Separate || in != fromForm {
		return entry.Style
	}
	return ""
}

// nesting returns how the members of a field are spelled in one part of the request: as the field's style says, or else as the app does.
func (c *Conventions) nesting(field string, in source, ofApp configs.Nesting) configs.Nesting {
	if c == nil {
		return ofApp
	}
	switch c.style(fieldname.Top(field), in) {
	case iostate.StyleBrackets:
		return configs.Brackets
	case iostate.StyleRepeat:
		return configs.Dots
	default:
		return ofApp
	}
}

func (r *Rules) nestingOf(field string, in source) configs.Nesting {
	return r.Conventions.nesting(field, in, r.Nesting)
}

// readsInQuery reports whether the backend is known to read a field in the query, even if the request has a body.
func (r *Rules) readsInQuery(field string) bool {
	return r.Conventions.hasBody(iostate.BodyRaw) || r.Conventions.isOnlyInQuery(fieldname.Top(field))
}

// fillsDelete reports whether the request is a DELETE to whose body the gateway adds the fields that it sets.
func (r *Rules) fillsDelete() bool {
	return r.BackendMethod == "DELETE" && r.Conventions != nil && r.Conventions.fillsDelete
}

// takesFile reports whether BODY "raw" lets the body pass unread if it is in no format that the gateway decodes.
func (r *Rules) takesFile() bool { return r.Conventions.hasBody(iostate.BodyRaw) && !IsRead(r.Method) }

// isUnrelated reports whether a parameter is the query's side of a separate field, in a call that has a body. Wherever
// the rules name such a field, as in REQUIRED and DEFAULTS, they mean the body's field.
func (r *Rules) isUnrelated(p *param) bool {
	return p.separate && r.Conventions.buildsBody(r.Method) && !IsRead(r.Method)
}
