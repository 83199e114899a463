package iostate

import (
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/source"
)

// MaxSegments is the most segments that a PATH may have.
const MaxSegments = 30

// Route is an action's PATH.
type Route struct {
	Path Template
	At   Position
}

// Defaults fills what a caller leaves out.
type Defaults struct {
	Request []DefaultField
	Options []DefaultOption
}

// DefaultField is the value, as JSON, of a request field that was not sent.
type DefaultField struct {
	Path  Path
	Value []byte
}

// DefaultOption is the value of a reply option, as a query would spell it.
type DefaultOption struct{ Name, Value Name }

// Paging says how an action's list is cut into pages.
type Paging struct {
	Size, Max, First int
	ByUpstream       bool

	Name     string // the key under _embedded; the controller's if empty
	Unsorted bool   // a caller may not choose the order
	Ties     string // the last sort keys, as sortby spells them
}

// Relation is a call that expand can add to a reply.
type Relation struct {
	Name    Name
	Call    Name // controller/action
	Request []Mapping
}

func (p *parser) route(n node) *Route {
	name := p.name(n, "PATH")
	text := strings.TrimSuffix(name.Text, "/")
	template, err := parseTemplate(text)
	segments := strings.Split(text, "/")
	var fields []string
	for i, piece := range template {
		if piece.Field != nil && (slices.Contains(fields, piece.Field.String()) || i > 0 && template[i-1].Field != nil) {
			p.Errorf(name.At, "PATH %q names {%s} twice, or right after another parameter", name.Text, piece.Field)
		} else if piece.Field != nil {
			fields = append(fields, piece.Field.String())
		}
	}
	switch {
	case err != nil:
		p.Errorf(name.At, "PATH %q: %v", name.Text, err)
	case !strings.HasPrefix(name.Text, "/") || strings.Contains(text, "?"):
		p.Errorf(name.At, `PATH %q must be a path with no query, as in "/countries/{countryId}/cities/{id}"`, name.Text)
	case len(segments) > MaxSegments+1 || slices.ContainsFunc(segments[1:], func(s string) bool { return strings.Trim(s, ".") == "" }):
		p.Errorf(name.At, `PATH %q must have at most %d segments, none of them empty, "." or ".."`, name.Text, MaxSegments)
	default:
		return &Route{Path: template, At: name.At}
	}
	return nil
}

func (p *parser) defaults(n node) (d Defaults) {
	p.object(n, "DEFAULTS", keys{
		"REQUEST": func(n node) {
			for _, m := range p.allMembers(n, "REQUEST of DEFAULTS") {
				if path, ok := p.namedPath(m.key, "DEFAULTS"); ok {
					d.Request = append(d.Request, DefaultField{path, standardJSON(m.value)})
				}
			}
		},
		"OPTIONS": func(n node) {
			for _, m := range p.members(n, "OPTIONS") {
				value := rawjson.Value(standardJSON(m.value))
				text := string(value.Text())
				if value.Kind() == rawjson.Array {
					var items []string
					for item := range value.Elements() {
						items = append(items, string(item.Text()))
					}
					text = strings.Join(items, ",")
				}
				d.Options = append(d.Options, DefaultOption{m.key, Name{text, p.at(m.value)}})
			}
		},
	})
	return d
}

func (p *parser) checkDefaultOptions(action *Action) {
	options, paging := option.New(), action.Paging != nil
	for _, preset := range action.Defaults.Options {
		if name := preset.Name.Text; !option.Is(name, paging) {
			p.Errorf(preset.Name.At, "unknown option %q%s", name, source.Suggest(name, option.Names(paging)))
		} else if err := options.Set(name, preset.Value.Text); err != nil {
			p.Errorf(preset.Value.At, "%s %v", name, err)
		}
	}
}

func (p *parser) paging(n node) *Paging {
	const mostRows = 1_000_000
	paging := &Paging{First: 1}
	count := func(key string, into *int, least, most int) func(node) {
		return func(n node) {
			var err error
			if *into, err = strconv.Atoi(p.name(n, key).Text); err != nil || *into < least || *into > most {
				p.Errorf(p.at(n), "%s must be a whole number from %d to %d", key, least, most)
			}
		}
	}
	p.object(n, "PAGING", keys{
		"SIZE": count("SIZE", &paging.Size, 1, mostRows), "MAX": count("MAX", &paging.Max, 1, mostRows), "FIRST": count("FIRST", &paging.First, 0, 1),
		"BY": func(n node) {
			by := strings.ToLower(p.name(n, "BY").Text)
			if paging.ByUpstream = by == "upstream"; !paging.ByUpstream && by != "gateway" {
				p.Errorf(p.at(n), `BY must be "gateway" or "upstream"`)
			}
		},
		"SORT": func(n node) { paging.Unsorted = !p.flag(n, "SORT") },
		"TIES": func(n node) { paging.Ties = p.ties(n) },
		"NAME": func(n node) {
			if paging.Name = p.name(n, "NAME").Text; paging.Name == "" {
				p.Errorf(p.at(n), "NAME of PAGING cannot be empty")
			}
		},
	})
	if paging.Max == 0 {
		paging.Max = max(100, paging.Size)
	}
	if paging.Size == 0 {
		paging.Size = min(10, paging.Max)
	}
	if paging.Size > paging.Max {
		p.Errorf(p.at(n), "SIZE is %d, which is over MAX", paging.Size)
	}
	return paging
}

func (p *parser) ties(n node) string {
	text := p.name(n, "TIES").Text
	if _, err := option.SortKeys(text); err != nil {
		p.Errorf(p.at(n), "TIES %v", err)
	}
	return text
}

func (p *parser) checkCreates(version *Version) {
	for _, action := range version.Actions {
		name := action.Creates
		if name.Text == "" {
			continue
		}
		known := version.actionNames()
		switch i := slices.Index(known, name.Text); {
		case i < 0:
			p.Errorf(name.At, "CREATES names the action %q, which this version lacks%s", name.Text, source.Suggest(name.Text, known))
		case !slices.Contains(version.Actions[i].Methods, "GET"):
			p.Errorf(name.At, "CREATES %q is not a GET, so no Location can lead to it", name.Text)
		case version.Actions[i].Internal:
			p.Errorf(name.At, "CREATES %q is INTERNAL, so no Location can lead to it", name.Text)
		case !action.Writes() && action.Methods != nil:
			p.Errorf(name.At, "CREATES is for a write, and action %q only reads", action.Name.Text)
		}
	}
}

func (p *parser) upload(n node) int64 {
	size, err := source.ParseSize(p.name(n, "UPLOAD").Text)
	if err != nil || size < 1 {
		p.Errorf(p.at(n), `UPLOAD must be a size, as in "2GiB"`)
	}
	return size
}

func (p *parser) relations(n node) []Relation {
	var relations []Relation
	for _, m := range p.members(n, "RELATIONS") {
		relation := Relation{Name: m.key}
		if m.key.Text == "" || strings.ContainsAny(m.key.Text, ".,") {
			p.Errorf(m.key.At, "the name of a relation cannot be empty, or hold a dot or a comma")
		}
		p.object(m.value, "relation "+strconv.Quote(m.key.Text), keys{
			"CALL":    func(n node) { relation.Call = p.name(n, "CALL") },
			"REQUEST": func(n node) { relation.Request = p.mappings(n) },
		}, "CALL")
		relations = append(relations, relation)
	}
	return relations
}
