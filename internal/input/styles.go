package input

import (
	"bytes"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/input/fault"
	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/input/fieldrules"
	"github.com/iogate/iogate/internal/input/jsoncheck"
	"github.com/iogate/iogate/internal/input/jsondefault"
	"github.com/iogate/iogate/internal/input/urlform"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
)

// In the styles commas and json, one parameter carries several values. The request check splits such a parameter into one
// param for each value, so that every later stage sees those values as it would see ids=1&ids=3 or filter.owner=7.
// When the backend's request is written, request.joined puts the values back into one parameter.

// jsonParam identifies a parameter in the style json.
type jsonParam struct {
	name     string
	separate bool
}

// addStyled checks a parameter of an action that has a QUERY key, and reports whether anything of it was added to the request.
func (c paramChecker) addStyled(p param) bool {
	located := p
	c.rules.locate(&located, c.rules.Fields, false)
	name := fieldname.Top(located.field)
	entry, style := c.rules.Conventions.entry(name), c.rules.Conventions.style(name, p.source)
	p.separate = entry.Separate && p.source != fromForm && p.source != fromPath
	refuse := func(reason string) bool {
		c.faults.Invalid.Add(located.dotted(), reason)
		return false
	}
	switch {
	case !isJoined(style) || c.rules.Fields.Member(name) == nil || entry.Separate && !p.separate:
	case p.source == fromPath:
		// The backend may get this value in the query, and would then find several values in it.
		if style == iostate.StyleJSON || strings.Contains(p.Value, ",") {
			return refuse("has the style " + string(style) + ", so this value belongs in the query, and not in the path")
		}
	case p.opaque:
		return refuse("is a file, or too long to be read in the style " + string(style))
	case style == iostate.StyleCommas && located.field != name:
		return refuse(urlform.IsNested)
	case style == iostate.StyleCommas:
		return c.addCommas(p, name)
	case p.Name != name:
		return refuse("must be sent inside " + name + ", whose value is JSON text")
	default:
		return c.addJSONText(p)
	}
	return c.addValue(p)
}

// addCommas checks each part of a value such as 1,2.
func (c paramChecker) addCommas(p param, name string) (kept bool) {
	p.style = iostate.StyleCommas
	for part := range strings.SplitSeq(p.Value, ",") {
		if c.isFull(name) {
			return false
		}
		p.Param = route.NewParam(name, part)
		kept = c.addValue(p)
	}
	return kept
}

// isFull refuses a field whose values would take the request past the limit on parameters.
func (c paramChecker) isFull(name string) bool {
	if len(c.params) >= maxParams {
		c.faults.Invalid.Add(name, "takes the request over "+strconv.Itoa(maxParams)+" values")
	}
	return len(c.params) >= maxParams
}

// addJSONText checks a parameter whose value is JSON text, as the same field would be checked in a JSON body.
func (c paramChecker) addJSONText(p param) bool {
	r, key := &c.rules, jsonParam{p.Name, p.separate}
	if p.Value == "" {
		return false
	}
	if c.jsonTexts[key] != nil {
		c.faults.Invalid.Add(p.Name, "is JSON text, and is given more than once")
		return false
	}
	root := fieldrules.Node{Grant: r.Fields, Ignored: r.Ignored, Names: r.Names.variants}
	if !p.separate {
		root.Types, root.Limits = r.Types, r.Limits
	}
	object, err := c.checkJSONText(p, root)
	if err != nil {
		c.faults.Invalid.Add(p.Name, "must be JSON text without a repeated key, nested at most "+strconv.Itoa(r.Depth-1)+" levels deep")
		return false
	}
	value := object.Get(p.Name)
	if value == nil {
		return false
	}
	c.setJSONText(key, value)
	first := len(c.params)
	c.addJSONValues(p, value)
	for i := first; i < len(c.params); i++ {
		c.checkUse(&c.params[i], c.rules.appendReadings(nil, &c.params[i]), false)
	}
	return true
}

// checkJSONText checks the parameter's value under root, and returns an object that has the value as its only member.
// Fields that are stripped or ignored are removed from the result.
func (c paramChecker) checkJSONText(p param, root fieldrules.Node) (rawjson.Value, error) {
	value, err := rawjson.Parse([]byte(p.Value), c.rules.Depth)
	if err != nil {
		return nil, err
	}
	object, found, err := jsoncheck.Body(objectWith(p.Name, value), root, nil, c.rules.Depth, c.faults)
	if err == nil && (found.HasUnlisted || found.HasIgnored) {
		object, err = c.rules.Fields.Append(nil, object, c.rules.Depth)
	}
	if err == nil {
		jsoncheck.Limits(object, "", root, false, &c.faults.Invalid)
	}
	return object, err
}

func objectWith(name string, value rawjson.Value) rawjson.Value {
	return append(jsonedit.AppendMember([]byte("{"), jsonedit.AppendString(nil, name), value), '}')
}

func (r *request) setJSONText(key jsonParam, value rawjson.Value) {
	if r.jsonTexts == nil {
		r.jsonTexts = map[jsonParam]rawjson.Value{}
	}
	r.jsonTexts[key] = value
}

// addJSONValues adds one param for each scalar, null, empty list and empty object in the value of a parameter in the style json.
func (c paramChecker) addJSONValues(p param, value rawjson.Value) {
	p.style, p.field, p.indexed, p.Raw = iostate.StyleJSON, p.Name, p.Name, url.QueryEscape(p.Name)+"="
	c.addJSONValuesAt(p, value, 0)
}

// addJSONValuesAt adds the params for the value at offset i, which belongs to the field p.field. It returns the offset past
// that value, or -1 after a fault.
func (c paramChecker) addJSONValuesAt(p param, text []byte, i int) (end int) {
	if c.isFull(p.Name) {
		return -1
	}
	before, index := len(c.params), 0
	switch text[i] {
	case '{':
		end = rawjson.EachMember(text, i, func(key rawjson.Value, start int) int {
			name, member := string(key.Text()), p
			if strings.ContainsAny(name, fieldname.Separator+fieldname.ListMark) || len(p.indexed)+len(name) > fieldname.MaxLength {
				c.faults.Invalid.Add(p.dotted(), "has a member whose name is too long, or has a control character")
				return -1
			}
			member.field, member.indexed = p.field+fieldname.Separator+name, p.indexed+fieldname.Separator+name
			return c.addJSONValuesAt(member, text, start)
		})
	case '[':
		end = rawjson.EachElement(text, i, func(start int) int {
			element := p
			element.indexed += fieldname.ListMark + strconv.Itoa(index)
			index++
			return c.addJSONValuesAt(element, text, start)
		})
	default:
		end = rawjson.Skip(text, i)
	}
	if end >= 0 && len(c.params) == before {
		value := rawjson.Value(text[i:end])
		p.Value, p.opaque, p.blank = "", !value.Kind().Scalar(), value.Kind() == rawjson.Null
		if p.isEmptyObject = value.Kind() == rawjson.Object; !p.opaque {
			p.Value, p.Bare = string(value.Text()), value.Kind() != rawjson.String
		}
		c.params = append(c.params, p)
	}
	return end
}

// addToJSONText adds a default to the parameter in the style json that holds its field, and creates that parameter if the caller sent none.
func (c defaulter) addToJSONText(d iostate.DefaultField, to source, leading bool) {
	name := d.Path[0].Name
	key := jsonParam{name, c.rules.Conventions.entry(name).Separate}
	object := rawjson.Value("{}")
	if sent := c.jsonTexts[key]; sent != nil {
		object = objectWith(name, sent)
	}
	// The parameter is filled in where it already is, so it must be where the backend reads it, and must not have been written yet.
	for i := range c.params {
		if p := &c.params[i]; p.style == iostate.StyleJSON && p.Name == name && ((p.source == fromForm) != (to == fromForm) || p.isWritten) {
			c.faults.Invalid.Add(d.Path.String(), "is set by the gateway, which cannot add it to "+name+" where that was sent")
			return
		}
	}
	isImposed := func(d iostate.DefaultField) bool {
		return c.rules.isFixed(d) || c.rules.isBound(d.Path) && !c.hasParam(d.Path)
	}
	var filled bytes.Buffer
	jsondefault.New([]iostate.DefaultField{d}, isImposed, c.rules.Declared).Fill(&filled, object, c.rules.Types, &c.faults.Invalid)
	c.setJSONText(key, rawjson.Value(filled.Bytes()).Get(name))
	if !c.hasParam(d.Path) {
		own, _ := jsonedit.Set(nil, d.Path, d.Value)
		p := param{Param: route.Param{Name: name}, source: to, separate: key.separate, isDefault: true, leads: leading}
		paramChecker(c).addJSONValues(p, own.Get(name))
	}
}

// joined returns params with all the values of each field in the style commas or json put into one parameter,
// which takes the place of the field's first value. All of params must go to the same part of the request.
func (r *request) joined(params []param) []param {
	var all []param
	parts := map[string][]string{}
	for _, p := range params {
		if p.style == "" || parts[p.Name] == nil {
			all = append(all, p)
		}
		if p.style != "" {
			parts[p.Name] = append(parts[p.Name], p.Value)
		}
	}
	for i := range all {
		switch p := &all[i]; p.style {
		case iostate.StyleCommas:
			p.Param = route.NewParam(p.Name, strings.Join(parts[p.Name], ","))
			p.Raw = p.RawName() + strings.ReplaceAll(p.Raw[len(p.RawName()):], "%2C", ",")
		case iostate.StyleJSON:
			p.Param = r.jsonTextOf(p)
		default:
		}
	}
	return all
}

// jsonTextOf returns the whole parameter in the style json that p is one value of.
func (r *request) jsonTextOf(p *param) route.Param {
	return route.NewParam(p.Name, string(r.jsonTexts[jsonParam{p.Name, p.separate}]))
}

// CheckQueryFields refuses a write that gives a field which authorization depends on only in its body, although QUERY or BODY "raw"
// says that the backend reads the field in the query. The write would be authorized by a value that the backend ignores.
func (c *Checked) CheckQueryFields() error {
	for _, path := range slices.Concat(c.rules.Watched, c.rules.Names.layout.Sources) {
		field := fieldname.Of(path)
		isInURL := func(p param) bool { return fieldname.Inside(p.field, field) && (p.source != fromForm || p.inTarget()) }
		if c.rules.readsInQuery(field) && !slices.ContainsFunc(c.params, isInURL) && !slices.Contains(c.inTemplate, field) && c.Values(path) != nil {
			return fault.Invalid(path.String(), "is read by the backend in the query; send it there")
		}
	}
	return nil
}
