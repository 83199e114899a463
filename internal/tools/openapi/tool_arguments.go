package openapi

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// TakesOnlyAFile reports whether the body of an action can only be a file for a caller with that view. A tool cannot send a file.
func TakesOnlyAFile(action *rules.Action, view *rules.View) bool {
	if action.Rule.Body != iostate.BodyRaw {
		return false
	}
	placement, grant := input.PlacementOf(action, action.ToolMethod()), sendable(view)
	return placement.HasBody() && grant.Others() == nil && bodyFields(action, placement, grant) == nil
}

// bodyFields returns the top-level fields that a grant names, and that a tool call puts in the body.
func bodyFields(action *rules.Action, placement input.Placement, grant *filter.Tree) (names []string) {
	for _, name := range grant.Named() {
		if placement.Of(name) == placement.OfOthers() && !slices.Contains(PathArguments(action), name) {
			names = append(names, name)
		}
	}
	return names
}

// argumentList builds the input schema of a tool.
type argumentList struct {
	sender
	placement input.Placement
	names     ArgumentNames
	result    *schema
}

// arguments returns the input schema of the action's tool.
func (e endpoint) arguments(names ArgumentNames) *schema {
	l := argumentList{sender: sender{e, e.required()}, placement: input.PlacementOf(e.action, e.action.ToolMethod()), names: names}
	if e.action.Rule.Body == iostate.BodyRaw && l.placement.HasBody() {
		// A call needs a field for its body. With several to choose from, a schema could say that only by a top-level anyOf, which providers refuse.
		if inBody := bodyFields(e.action, l.placement, e.view.Request); len(inBody) == 1 {
			l.needed = append(l.needed, iostate.Path{{Name: inBody[0]}})
		}
	}
	mentioned := mentionedFields(e.action)
	top := e.requestFields(e.view.Request, mentioned...)
	// Under a wildcard, an empty entry of VALUES only takes away the type that another action's field has, so it is no argument.
	isListed := map[string]bool{}
	for _, listed := range e.action.RequestFields() {
		isListed[listed.Path[0].Name] = true
	}
	for _, path := range mentioned {
		isListed[path[0].Name] = true
	}
	for _, name := range e.view.Request.Named() {
		isListed[name] = true
	}
	top.members = slices.DeleteFunc(top.members, func(f *field) bool { return !isListed[f.name()] && f.blank() })
	l.result = l.schemasIn(l.placement.OfOthers(), "").emptyObject(top)
	body := *top
	body.members = nil
	isArray := e.action.Rule.Body == iostate.BodyArray && l.placement.HasBody()
	for _, member := range top.members {
		if isArray && l.isInItems(member.name()) {
			body.members = append(body.members, member)
		} else {
			l.addField(member)
		}
		if l.placement.HasBody() && l.placement.Entry(member.name()).Separate {
			l.add(iostate.SeparatePrefix+member.name(), l.separate(member, nil), false)
		}
	}
	if isArray {
		l.result.Others = nothing
		l.add(input.ItemsField, l.items(&body), true)
	}
	for name, argument := range names.options {
		if e.view.Response != nil {
			l.result.Properties[argument] = e.toolOption(name)
		}
	}
	l.result.Defs = e.Schemas
	return l.result
}

func (l argumentList) schemasIn(place input.Place, style iostate.Style) argumentSchemas {
	return argumentSchemas{sender: l.sender, carrier: carrierOf(place, style)}
}

// isInItems reports whether a field of an action with BODY "array" belongs to the elements of the list.
func (l argumentList) isInItems(name string) bool {
	return l.placement.Of(name) == input.PlaceJSON
}

func (l argumentList) addField(f *field) {
	switch entry := l.placement.Entry(f.name()); {
	case !entry.Separate:
		l.add(f.name(), l.schemasIn(l.placement.Of(f.name()), entry.Style).schema(f), l.needs(f))
	case l.placement.HasBody():
		l.add(f.name(), l.schemasIn(l.placement.Of(f.name()), "").schema(f), l.needs(f))
	default:
		l.add(f.name(), l.separate(f, l.needed), l.needs(f))
	}
}

// separate returns the schema of the query's side of a separate field.
func (l argumentList) separate(f *field, needed []iostate.Path) *schema {
	schemas := argumentSchemas{sender{l.endpoint, needed}, carrierOf(input.PlaceQuery, l.placement.Entry(f.name()).Style), true}
	s := schemas.schema(f.withoutTypes())
	if l.placement.HasBody() {
		s.Description = strings.TrimSpace(fmt.Sprintf("The query parameter %s, which is unrelated to the body's field of that name. %s", f.name(), s.Description))
	}
	return s
}

// items returns the schema of the list that is the body under BODY "array".
func (l argumentList) items(body *field) *schema {
	schemas := l.schemasIn(input.PlaceJSON, "")
	schemas.needed = slices.DeleteFunc(slices.Clone(l.needed), func(path iostate.Path) bool { return !body.has(path[0].Name) })
	element := schemas.object(body)
	if body.whole() && len(schemas.needed) == 0 {
		element = anyOf(element, schemas.scalar(body))
	}
	return schemas.list(body, element)
}

func (l argumentList) add(field string, s *schema, required bool) {
	argument := cmp.Or(l.names.arguments[field], field)
	if argument != field {
		s.Description = strings.TrimSpace(fmt.Sprintf("%s\nStands for %s.", s.Description, field))
	}
	if l.result.Properties[argument] = s; required {
		l.result.Required = append(l.result.Required, argument)
	}
}

func (e endpoint) toolOption(name string) *schema {
	s, paging := typed("string"), e.action.Rule.Paging
	switch name {
	case "fields":
		s.Description = "Keeps only these dotted paths of the result, with commas between."
	case "sortby":
		s.Description = "Fields to sort by, with commas between. :desc after one reverses it."
	case "page":
		s = integerFrom(paging.First)
		s.Description = fmt.Sprintf("The page, counted from %d.", paging.First)
	case "size":
		s = integerFrom(1)
		s.Maximum, s.Description = json.Number(strconv.Itoa(paging.Max)), fmt.Sprintf("Items a page: %d unless given, and at most %d.", paging.Size, paging.Max)
	case "filter":
		s = &schema{Type: types{"object"}, keepsProperties: true}
		s.Description = `Conditions, as {"field": value} or {"field": {"OP": value}}, where OP is one of ` + strings.Join(option.Operators, ", ") + "."
	}
	return s
}
