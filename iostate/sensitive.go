package iostate

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tailscale/hujson"

	"github.com/iogate/iogate/internal/sensitive"
	"github.com/iogate/iogate/internal/source"
)

// Sensitivity is the value of "sensitive" in VALUES. It is empty for a field that is not marked. It grants and hides nothing.
type Sensitivity = sensitive.Class

// The values of "sensitive".
const (
	Personal Sensitivity = sensitive.Personal
	Secret   Sensitivity = sensitive.Secret
)

var sensitivities = []string{string(Personal), string(Secret)}

func (p *parser) sensitivity(value *Value, n node) {
	if n.Value.Kind() != '"' {
		p.Errorf(p.at(n), `sensitive must be "secret" or "personal"`)
		return
	}
	text := literalText(n)
	if !slices.Contains(sensitivities, strings.ToLower(text)) {
		p.Errorf(p.at(n), "sensitive cannot be %q%s", text, source.Suggest(text, sensitivities))
		return
	}
	value.Sensitive, value.SensitiveAt = Sensitivity(strings.ToLower(text)), p.at(n)
}

// keepMarks gives each of a version's or an action's own values the mark of the value that it replaces, if that mark is higher.
func keepMarks(own, replaced map[string]*Value) {
	for key, value := range own {
		if old := replaced[key]; old != nil && sensitive.Compare(old.Sensitive, value.Sensitive) > 0 {
			value.Sensitive, value.SensitiveAt = old.Sensitive, old.SensitiveAt
		}
	}
}

// cutShapeValues returns a shape without its VALUES, and that VALUES or nil. A role may be named VALUES too.
// Its list is an array, a string, or one entry, and an entry always has a member that is not an object.
func (p *parser) cutShapeValues(shape node) (lists, values node) {
	object, isObject := shape.Value.(*hujson.Object)
	if !isObject {
		return shape, nil
	}
	for i := range object.Members {
		m := &object.Members[i]
		if strings.EqualFold(literalText(&m.Name), "VALUES") && m.Value.Value.Kind() == '{' &&
			!slices.ContainsFunc(p.members(&m.Value, "VALUES"), func(inner member) bool { return inner.value.Value.Kind() != '{' }) {
			rest := *shape
			rest.Value = &hujson.Object{Members: slices.Delete(slices.Clone(object.Members), i, i+1)}
			return &rest, &m.Value
		}
	}
	return shape, nil
}

// shapeValue reads an entry of a shape's VALUES. Types and limits go by a field's whole path, so a shape has only marks.
func (p *parser) shapeValue(m member, path Path) *Value {
	value := &Value{Path: path}
	p.object(m.value, fmt.Sprintf("value %q of a shape", m.key.Text), keys{
		"sensitive": func(n node) { p.sensitivity(value, n) },
	})
	return value
}
