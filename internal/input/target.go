package input

import (
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// AppendTarget appends the path and the query that the backend is sent. Where
// a GET becomes a POST, the query's fields become a JSON body.
func (c *Checked) AppendTarget(dst []byte, action *rules.Action) ([]byte, error) {
	mapping := action.Rule.Upstream
	if mapping == nil {
		var id string
		if given := c.pathID(); given != nil {
			id = given.value
			c.checkSegment(iostate.Path{idStep}, id) // it may be a claim, which the URL's own check has not seen
		}
		dst = route.AppendPlainPath(dst, action, id)
	} else {
		dst = c.fill(dst, mapping.Path, func(piece iostate.Piece, value string) string {
			if piece.Rest {
				return c.rest(piece.Field, value, mapping.Path)
			}
			return c.segment(piece.Field, value)
		})
	}
	dst = append(dst, '?')
	start := len(dst)
	if mapping != nil {
		dst = c.fill(dst, mapping.Query, func(_ iostate.Piece, value string) string { return url.QueryEscape(value) })
		if id := c.pathID(); id != nil && !id.taken {
			c.take("id")
			id.pair, id.taken = "id="+url.QueryEscape(id.value), false
		}
	}
	if c.added != "" {
		dst = append(withAmpersand(dst, start), c.added...)
	}
	if IsRead(c.rules.Method) && takesBody(c.rules.BackendMethod) && len(c.Body) == 0 && c.Stream == nil {
		c.nestQuery()
	}
	if len(dst) > start {
		c.fix(string(dst[start:]))
	}
	for _, f := range c.fixed {
		c.checkReplacesBody(f.name)
	}
	c.eachSent(false, func(p *param) {
		if !c.repeatsFixed(p) {
			c.checkReplacesBody(p.name)
			dst = c.appendPair(dst, start, p)
		} else if !p.leads && !c.equalsFixed(p) {
			c.refuseUnlisted(p.shown())
		}
	})
	return trimQuery(dst, start), c.refusal()
}

// trimQuery drops the "?" if nothing follows it.
func trimQuery(target []byte, start int) []byte {
	if len(target) == start {
		return target[:start-1]
	}
	return target
}

func (c *Checked) pathID() *param {
	if len(c.params) > 0 && c.params[0].source == fromPath && c.params[0].name == "id" {
		return &c.params[0]
	}
	return nil
}

func (c *Checked) fill(dst []byte, template iostate.Template, escape func(iostate.Piece, string) string) []byte {
	for _, piece := range template {
		if piece.Field == nil {
			dst = append(dst, piece.Text...)
		} else if value, ok := c.scalar(piece.Field); ok {
			dst = append(dst, escape(piece, value)...)
		}
	}
	return dst
}

func (c *Checked) segment(field iostate.Path, value string) string {
	c.checkSegment(field, value)
	return url.PathEscape(value)
}

func (c *Checked) checkSegment(field iostate.Path, value string) {
	if !route.IsSegment(value) {
		c.invalid.add(field.String(), `goes into a path, so it cannot be empty, "." or ".."`)
	}
}

// rest returns the segments of a field that takes the rest of a path. A last slash
// stays, since a backend's pages depend on it, unless UPSTREAM has its own.
func (c *Checked) rest(field iostate.Path, value string, path iostate.Template) string {
	keepsSlash := path[len(path)-1].Rest
	// With no rest, a write would be for the whole folder.
	if value == "" && keepsSlash && (IsRead(c.rules.BackendMethod) || path.TakesAll()) {
		return ""
	}
	value, slash := strings.CutSuffix(value, "/")
	segments := strings.Split(value, "/")
	for i, segment := range segments {
		segments[i] = c.segment(field, segment)
	}
	escaped := strings.Join(segments, "/")
	// Only the path itself tells a slash from an escaped one.
	if i := slices.IndexFunc(c.params, func(p param) bool { return p.segments != "" && p.field == fieldOf(field) }); i >= 0 {
		escaped, slash = strings.CutSuffix(c.params[i].segments, "/")
	}
	if slash && keepsSlash {
		escaped += "/"
	}
	return escaped
}

// take marks the parameters of a field as sent elsewhere, and returns them.
func (c *Checked) take(field string) (last *param, single bool) {
	single = true
	for i := range c.params {
		if p := &c.params[i]; p.field == field {
			single = single && !p.opaque && (last == nil || last.value == p.value)
			p.taken, last = true, p
		}
	}
	return last, single
}

// scalar returns the one value of a field, wherever it came.
func (c *Checked) scalar(path iostate.Path) (string, bool) {
	field := fieldOf(path)
	p, single := c.take(field)
	for i := range c.params {
		c.params[i].inTemplate = c.params[i].inTemplate || c.params[i].field == field
	}
	if p != nil && p.blank {
		c.missing.add(path.String(), "is required")
		return "", false
	}
	if p != nil && single {
		return p.value, true
	}
	value := jsonedit.Get(c.json, path)
	if value == nil && c.presets != nil && c.json.Kind() == rawjson.Object {
		value = jsonedit.Get(c.presets.value, path)
	}
	switch {
	case p == nil && value.Kind().Scalar():
		c.inTemplate = append(c.inTemplate, field)
		return string(value.Text()), true
	case p == nil && !holds(value, nil, nil):
		c.missing.add(path.String(), "is required")
	default:
		c.invalid.add(path.String(), mustBe[iostate.String])
	}
	return "", false
}
