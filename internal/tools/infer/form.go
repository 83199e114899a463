package infer

import (
	"io"
	"mime"
	"mime/multipart"
	"net/url"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/decimal"
	"github.com/iogate/iogate/internal/lib/keyname"
)

// maxNameDepth limits the levels of a name such as a[b][c].
const maxNameDepth = 12

// readForm reads a URL-encoded body, up to c.maxBody.
func (c *Call) readForm(v *Value, body io.Reader) {
	text, _ := io.ReadAll(io.LimitReader(body, int64(c.maxBody))) // What arrived before an error is still a form.
	pairs := string(text)
	if len(text) == c.maxBody {
		pairs = pairs[:strings.LastIndex(pairs, "=")+1] // The last name may be incomplete.
		c.room.dropped.Bodies++
	}
	// curl sends any text with a form's type. JSON or a sentence would turn into names.
	if strings.HasPrefix(pairs, "{") || strings.HasPrefix(pairs, "[") || strings.HasPrefix(pairs, "<") {
		c.endpoint.NamesLeftOut = true
		return
	}
	c.addPairs(v, pairs, false)
}

// addPairs adds the parameters of a query string or a URL-encoded form to v. If hasFlags is true, a name needs no "=", as in ?pretty.
func (c *Call) addPairs(v *Value, pairs string, hasFlags bool) {
	seen := map[*Value]bool{}
	for pair := range strings.SplitSeq(pairs, "&") {
		key, value, hasValue := strings.Cut(pair, "=")
		name, err := url.QueryUnescape(key)
		if err != nil || name == "" {
			continue
		}
		if !hasValue && !hasFlags {
			c.endpoint.NamesLeftOut = true
			continue
		}
		text, _ := url.QueryUnescape(value) // A value that cannot be decoded counts as empty.
		field := c.addFormField(v, name, text, false)
		if field != nil && seen[field] && !strings.Contains(name, "[") {
			field.Kinds |= List
		}
		seen[field] = true
	}
}

// addFormField adds one parameter to v, and returns the parameter's Value, or nil if the name is not kept. A name such as user[name]
// denotes a nested field. The kind is always Text, because a query or a form does not reveal types.
func (c *Call) addFormField(v *Value, name, text string, isFile bool) *Value {
	steps := strings.Split(strings.ReplaceAll(name, "]", ""), "[")
	isIndex := func(step string) bool { return step == "" || decimal.IsDigits(step) }
	isData := func(step string) bool { return !isIndex(step) && keyname.IsValue(step) }
	if isIndex(steps[0]) || len(steps) > maxNameDepth || slices.ContainsFunc(steps, isData) {
		c.endpoint.NamesLeftOut = true
		return nil
	}
	for i, step := range steps {
		if isIndex(step) {
			v.Kinds |= List
			v = need(&v.Items, &c.room)
		} else {
			v.Kinds |= Object
			v = v.needField(strings.Clone(step), &c.room)
		}
		if v == nil {
			return nil
		}
		if i == 0 && len(steps) > 1 {
			v.Kinds |= Brackets
		}
	}
	if v.addText(text); isFile {
		v.Kinds |= File
	}
	return v
}

// readParts reads a multipart body to its end or its first error. It does not hold the content of a part in memory.
func (c *Call) readParts(v *Value, contentType string, body io.Reader) {
	_, settings, _ := mime.ParseMediaType(contentType) // Without a boundary, reading the first part fails.
	parts := multipart.NewReader(body, settings["boundary"])
	for {
		part, err := parts.NextRawPart()
		if err != nil {
			return
		}
		c.addFormField(v, part.FormName(), "", part.FileName() != "")
	}
}
