package importer

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/iostate"
)

// serialization is how a document says that a value is written in a path, a query or a form.
type serialization struct {
	style   string // an OpenAPI 3 style such as deepObject, or one of the constants below
	explode bool   // each element of a list, or each member of an object, is a parameter of its own
}

// These are the serializations that OpenAPI 3 has no style for.
const (
	tabDelimited = "tabDelimited" // Swagger 2.0's collectionFormat tsv
	jsonText     = "json"         // the value is JSON text
	otherText    = "text"         // the value is text of a media type other than JSON
)

var (
	// collectionFormats maps Swagger 2.0's collectionFormat to the serialization of a list. An absent key means csv.
	// The format "brackets" is not standard, but generators for Rails write it.
	collectionFormats = map[string]serialization{
		"": {"form", false}, "csv": {"form", false}, "multi": {"form", true}, "brackets": {"deepObject", true},
		"ssv": {"spaceDelimited", false}, "tsv": {tabDelimited, false}, "pipes": {"pipeDelimited", false},
	}
	separators = map[string]string{"spaceDelimited": "spaces", "pipeDelimited": `"|"`, tabDelimited: "tabs"}
)

// styleOf reads the keys style and explode of an OpenAPI 3 parameter or encoding object.
func (r *reader) styleOf(n *document.Node) serialization {
	style := cmp.Or(r.text(n.Child("style")), "form")
	return serialization{style, n.Child("explode").IsTrue() || style == "form" && !n.Child("explode").IsFalse()}
}

// serializedAs returns the serialization of a value that has a media type in place of a style.
func serializedAs(mediaType string) serialization {
	if (content{mediaType: mediaType}).isJSON() {
		return serialization{style: jsonText}
	}
	return serialization{style: otherText}
}

// serialize sets p.schema to the value of the schema s as the gateway parses it, and p.style to the style of QUERY that writes the
// value as the document says. If QUERY has no such style, the value becomes one string that the caller has to write, and its textForm
// says how. The argument own holds the parameter's description and example, and becomes p.schema.
func (g *graph) serialize(p *parameter, s, own *schema, how serialization) {
	v := g.view(s)
	isObject, joinsList := v.kind == mapType, v.list && !how.explode && how.style != "deepObject"
	// QUERY gives a style only to a top-level field, so the value of filter[ids] cannot have a style of its own.
	isInner := nestedName.MatchString(p.name) && !strings.HasSuffix(p.name, "[]")
	p.schema, p.style = own, iostate.StyleRepeat
	if how.style == "deepObject" {
		p.style = iostate.StyleBrackets
	}
	switch {
	case v.flaw != nil && len(v.members) == 0, how.style == otherText:
		own.traits = asText(own.traits)
	case how.style == "label":
		p.takeAsText(`with a "." before it`)
	case how.style == "matrix":
		p.takeAsText(fmt.Sprintf("with %q before it", ";"+p.name+"="))
	case how.style == jsonText && (p.inPath || nestedName.MatchString(p.name)):
		p.takeAsText("as JSON")
	case how.style == jsonText:
		p.style, own.all = iostate.StyleJSON, []*schema{s}
	case isObject && how.style == "deepObject":
		own.all = []*schema{s}
	case isObject && how.explode && !p.inPath:
		p.schema, p.spreads = s, true
	case isObject && p.inPath && how.explode:
		p.takeAsText("as name=value pairs, separated by commas")
	case isObject:
		p.takeAsText("as names and values in turn, separated by " + cmp.Or(separators[how.style], "commas"))
	case v.list && p.inPath, joinsList && (isInner || separators[how.style] != ""):
		p.takeAsText("with its values separated by " + cmp.Or(separators[how.style], "commas"))
	case p.inPath && !v.kind.scalar():
		own.traits = asText(own.traits)
	case joinsList && (len(v.members) > 0 || v.binary || nestedName.MatchString(p.name)):
		// Commas cannot join objects or files, and a name such as tags[] is repeated, whatever the document says.
		own.kind, own.list, own.scalar, own.binary = listType, true, true, v.binary
	case len(v.members) > 0:
		own.all = []*schema{s}
	default:
		own.kind, own.limits, own.binary = v.kind, v.limits, v.binary
		own.list, own.scalar, own.open = v.list, v.scalar, v.open
		if joinsList {
			p.style = iostate.StyleCommas
		}
	}
}

// takeAsText makes the parameter one string, which the caller writes in the given form, such as "as JSON".
func (p *parameter) takeAsText(form string) {
	p.schema.traits = asText(p.schema.traits)
	p.schema.textForm = form
}

// asText returns the schema attributes of an unconstrained string, keeping only the description and the sensitivity of t.
func asText(t traits) traits {
	return traits{kind: stringType, scalar: true, description: t.description, sensitive: t.sensitive, declared: t.declared}
}

// noteTextForm reports a parameter or form field whose serialization QUERY has no style for.
func (b *notebook) noteTextForm(op *operation, p parameter) {
	if form := p.schema.textForm; form != "" {
		b.noteOn(op, looserCheck, "%q is one unchecked string, which a tool or a batch must write %s: QUERY has no such style", sentence(p.name), form)
	}
}

// styleByName returns the style of the top-level field top, to which a query or form parameter belongs. A nested name shows the
// style, as page[size] and page.size do, and is recorded in a.spellings. For any other name, the result is the parameter's own style.
func (a *action) styleByName(p parameter, top string) iostate.Style {
	if p.name == top {
		return cmp.Or(p.style, iostate.StyleRepeat)
	}
	known := a.spellings[top]
	hasDots := strings.Contains(p.name, ".")
	a.spellings[top] = spelling{dots: known.dots || hasDots, brackets: known.brackets || bracketedMember.MatchString(p.name)}
	if hasDots {
		return iostate.StyleRepeat
	}
	return iostate.StyleBrackets
}

// spelling says how an operation's parameters name the members of one top-level field.
type spelling struct{ dots, brackets bool }

// bracketedMember matches a member in brackets, as in page[size]. An index, as in rows[0], is no member.
var bracketedMember = regexp.MustCompile(`\[\d*[^]\d]`)
