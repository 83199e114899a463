package rules

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lists"
	"github.com/iogate/iogate/iostate"
)

// Relation is a read that expand can add to each object of a reply.
type Relation struct {
	Name    string
	Action  *Action
	ID      iostate.Path      // the field whose value, or each of whose values, is the key of a record
	Key     iostate.Path      // the request field of Action that takes the value of ID
	Request []iostate.Mapping // instead of ID

	names []string // Name, and any other that it answers to
}

// IsAlias reports whether the relation is only another name for one that the version has too.
func (r *Relation) IsAlias() bool { return r.Name != r.names[0] }

// Reference is a field that holds the id of a record.
type Reference struct {
	Key    iostate.Path
	Target *Version
}

// valueLinks is the actions that a set of VALUES, and the version's RELATIONS, lead to.
type valueLinks struct {
	relations  map[string]*Relation
	references []Reference
	downloads  []Download
}

func (a *Action) linked() *valueLinks { return cmp.Or(a.ownLinks, a.Version.links) }

// References returns the values that refer to a controller, sorted by their keys.
func (v *Version) References() []Reference { return v.links.references }

// References is the version's References, with the action's own VALUES taken into account.
func (a *Action) References() []Reference { return a.linked().references }

// Keys returns the fields of the reply that the relation reads.
func (r *Relation) Keys() []iostate.Path {
	if r.ID != nil {
		return []iostate.Path{r.ID}
	}
	keys := make([]iostate.Path, len(r.Request))
	for i, mapping := range r.Request {
		keys[i] = mapping.From
	}
	return keys
}

// Sends returns the request fields that the relation sends to its action.
func (r *Relation) Sends() []iostate.Path {
	if r.ID != nil {
		return []iostate.Path{r.Key}
	}
	fields := make([]iostate.Path, len(r.Request))
	for i, mapping := range r.Request {
		fields[i] = mapping.To
	}
	return fields
}

// Expands reports whether a caller has a relation, which may be nil, in this
// action's replies. It returns what the exclusions of the caller's lists leave of
// the expansion. Where the replies are themselves expansions, outer is what was returned for those.
func (a *Action) Expands(view *View, relation *Relation, outer ...*Fields) (masks []*Fields, ok bool) {
	if relation == nil || view.unexcluded == nil {
		return nil, false
	}
	for _, key := range relation.Keys() {
		// A key that is shown on a condition is there to follow wherever it is shown. A masked one never is.
		hides := func(fields *Fields) bool {
			shown := fields.MayAt(key)
			return len(shown) == 0 || shown.Mask() != filter.Unmasked
		}
		if hides(view.Response) || slices.ContainsFunc(outer, hides) {
			return nil, false
		}
	}
	outer = slices.Clip(outer)
	for _, floor := range view.Floors() {
		if floor.Response != filter.Everything { // as it is in audit mode, whatever the lists say
			outer = append(outer, floor.unexcluded())
		}
	}
	for _, around := range outer {
		for _, name := range relation.names {
			if mask := around.Member(name); mask != filter.Everything {
				masks = append(masks, mask)
			}
		}
	}
	return masks, !slices.Contains(masks, nil)
}

// unexcluded returns all but what one of the roles' lists excludes and no other grants.
func (a *Action) unexcluded(roles []string, granted *Fields) *Fields {
	excluded, err := a.Version.Shapes.Grant(a.Rule.Response, roles, lists.Excluded)
	if err != nil {
		return granted // anything else may be excluded
	}
	return excluded.Rest().Union(granted)
}

// Relation returns the relation of that name, or nil.
func (v *Version) Relation(name string) *Relation { return v.links.relations[name] }

// Relations returns the relations, sorted by name.
func (v *Version) Relations() []*Relation { return sortedValues(v.links.relations) }

// Relation is the version's Relation, with the action's own VALUES taken into account.
func (a *Action) Relation(name string) *Relation { return a.linked().relations[name] }

// Relations is the version's Relations, with the action's own VALUES taken into account.
func (a *Action) Relations() []*Relation { return sortedValues(a.linked().relations) }

var keySuffix = regexp.MustCompile(`(?:Id|ID|[_-]id|[_-]ID)(s?)$`)

// foldNames returns the controllers by their names in lower case, since a reference may name one in any letter case.
func foldNames(controllers map[string]*Controller) map[string]*Controller {
	byFoldedName := map[string]*Controller{}
	for name, controller := range controllers {
		byFoldedName[strings.ToLower(name)] = controller
	}
	return byFoldedName
}

func (c *compiler) linkRelations(controllers map[string]*Controller) {
	byFoldedName := foldNames(controllers)
	for _, controller := range controllers {
		for _, version := range controller.Versions() {
			c.linkVersion(version, byFoldedName)
		}
	}
}

func (c *compiler) linkVersion(v *Version, byFoldedName map[string]*Controller) {
	named := map[string]*Relation{}
	for _, written := range v.Rule.Relations {
		if relation := c.linkNamed(v, written, byFoldedName); relation != nil {
			named[relation.Name] = relation
		}
	}
	v.links = v.linkReferences(v.Rule.Values, byFoldedName)
	maps.Copy(v.links.relations, named)
	v.links.downloads = c.linkDownloads(v, v.Rule.Values, byFoldedName)
	for _, action := range v.Actions() {
		if !action.changesLinks() {
			continue
		}
		own := v.linkReferences(action.Values(), byFoldedName)
		maps.Copy(own.relations, named)
		// The version's downloads are not linked again, or their errors would be reported again.
		own.downloads = slices.DeleteFunc(slices.Clone(v.links.downloads), func(d Download) bool { return action.Rule.Values[d.Field.Escaped()] != nil })
		own.downloads = append(own.downloads, c.linkDownloads(v, action.Rule.Values, byFoldedName)...)
		slices.SortFunc(own.downloads, func(a, b Download) int { return strings.Compare(a.Field.Escaped(), b.Field.Escaped()) })
		action.ownLinks = own
	}
}

// changesLinks reports whether one of the action's own VALUES, or a value that it replaces, has references or download.
func (a *Action) changesLinks() bool {
	links := func(value *iostate.Value) bool {
		return value != nil && (value.References.Text != "" || value.Download.Text != "")
	}
	for name, value := range a.Rule.Values {
		if links(value) || links(a.Version.Rule.Values[name]) {
			return true
		}
	}
	return false
}

// related returns the version of a controller that this one's relations call: itself, or another's stable one.
func (v *Version) related(name string, byFoldedName map[string]*Controller) *Version {
	switch controller := byFoldedName[strings.ToLower(name)]; {
	case controller == v.Controller || strings.EqualFold(name, "self"):
		return v
	case controller != nil:
		return controller.Stable
	}
	return nil
}

// linkReferences makes deptId the relation dept. One named otherwise, such as
// managerId, also answers to its controller's name if nothing else does.
func (v *Version) linkReferences(values map[string]*iostate.Value, byFoldedName map[string]*Controller) *valueLinks {
	links := &valueLinks{relations: map[string]*Relation{}}
	byController := map[string][]Relation{}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		value := values[key]
		target := v.related(value.References.Text, byFoldedName)
		if target == nil || target.Controller.isInternal || value.Path.Wildcards() > 0 || key == "id" && target == v {
			continue
		}
		links.references = append(links.references, Reference{value.Path, target})
		action := target.Reader()
		if action == nil || len(value.Path) != 1 {
			continue
		}
		field := value.Path[0].Name
		relation := Relation{Name: cmp.Or(keySuffix.ReplaceAllString(field, "$1"), field), Action: action, ID: value.Path, Key: action.RecordKey()}
		relation.names = []string{relation.Name}
		links.relations[relation.Name] = &relation
		byController[target.Controller.Name] = append(byController[target.Controller.Name], relation)
	}
	for name, relations := range byController {
		if alias := relations[0]; len(relations) == 1 && links.relations[name] == nil {
			alias.names = []string{alias.Name, name}
			links.relations[alias.Name].names = alias.names
			alias.Name = name
			links.relations[name] = &alias
		}
	}
	return links
}

// relatedAction returns the action that a text names as controller/action, or nil.
func (v *Version) relatedAction(text string, byFoldedName map[string]*Controller) *Action {
	controller, name, _ := strings.Cut(text, "/")
	if target := v.related(controller, byFoldedName); target != nil {
		return target.Action(name)
	}
	return nil
}

// linkNamed returns the relation for an entry of RELATIONS, or nil after it has reported an error.
func (c *compiler) linkNamed(v *Version, written iostate.Relation, byFoldedName map[string]*Controller) *Relation {
	switch action := v.relatedAction(written.Call.Text, byFoldedName); {
	case c.broken.mayHold(written.Call.Text, v, byFoldedName): // the error is reported in that file
	case action == nil:
		c.Errorf(cmp.Or(written.Call.At, written.Name.At), `CALL %q names no action; write controller/action, as in "pet/list"`, written.Call.Text)
	case !action.Answers("GET"):
		c.Errorf(written.Call.At, "CALL %q is not a GET, and expanding a reply must change nothing", written.Call.Text)
	default:
		return &Relation{Name: written.Name.Text, Action: action, Request: written.Request, names: []string{written.Name.Text}}
	}
	return nil
}
