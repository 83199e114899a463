package openapi

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/internal/tools/mock"
	"github.com/iogate/iogate/rules"
)

// The members that hold a list, where a tool's arguments or its result must be an object.
const (
	ItemsArgument = "items"
	ResultMember  = "result"
)

// Tool is one action as a caller's agent is told of it.
type Tool struct {
	Description   string
	Input, Output json.RawMessage // JSON Schemas of objects; Output is nil if the caller sees nothing
}

// ToolOptions returns the reply options that an action's tool takes, by the names of their arguments.
func ToolOptions(action *rules.Action) map[string]string {
	names := []string{"fields"}
	if paging := action.Rule.Paging; paging != nil {
		names = append(names, "page", "size", "filter")
		if !paging.Unsorted {
			names = append(names, "sortby")
		}
	}
	options := map[string]string{}
	for _, name := range names {
		if action.NamesField(name) {
			options["endpoint."+name] = name
		} else {
			options[name] = name
		}
	}
	return options
}

// DescribeTool describes an action through a caller's view, and so names no field of anybody else's.
func DescribeTool(config *configs.Config, app *rules.App, action *rules.Action, view *rules.View) (Tool, error) {
	e := endpoint{action: action, view: widest(action, view), exporter: &exporter{
		Document: &Document{Schemas: map[string]json.RawMessage{}}, config: config, app: config.App(app.Name),
		taken: map[string]bool{}, shapes: map[sharedShape]*schema{}, schemasAt: "#/$defs/",
	}}
	description := cmp.Or(action.Rule.Description, e.controller()+"/"+action.Name)
	if action.Version.Deprecation != nil {
		description += "\n\n" + describeVersion(action.Version)
	}
	description += e.recordNotes("not found", "refused")
	tool := Tool{Description: description, Input: e.encoded(e.arguments())}
	if e.view.Response != nil {
		tool.Output = e.encoded(e.result())
	}
	return tool, e.err
}

func (e endpoint) arguments() *schema {
	s := sender{e, e.required()}
	arguments := objectOf(map[string]*schema{})
	if e.view.Request != nil {
		arguments = s.object(fieldsOf(e.action.Version, e.view.Request, s.needed...))
	}
	if e.action.Rule.Body == "array" {
		arguments = objectOf(map[string]*schema{ItemsArgument: arrayOf(arguments)}, ItemsArgument)
	}
	for argument, name := range ToolOptions(e.action) {
		if e.view.Response != nil {
			arguments.Properties[argument] = e.toolOption(name)
		}
	}
	arguments.Defs = e.Schemas
	return arguments
}

func (e endpoint) toolOption(name string) *schema {
	s, paging := typed("string"), e.action.Rule.Paging
	switch name {
	case "fields":
		s.Description = "Keeps only these dotted paths of the result, with commas between."
	case "sortby":
		s.Description = "Fields to sort by, with commas between. :desc after one reverses it."
	case "page":
		s.Type, s.Description = types{"integer"}, fmt.Sprintf("The page, counted from %d.", paging.First)
	case "size":
		s.Type, s.Description = types{"integer"}, fmt.Sprintf("Items a page: %d unless given, and at most %d.", paging.Size, paging.Max)
	case "filter":
		s.Type, s.Description = types{"object"}, `Conditions, as {"field": value} or {"field": {"OP": value}}, where OP is one of `+strings.Join(option.Operators, ", ")+"."
	}
	return s
}

func (e endpoint) result() *schema {
	record := looseSchema(fieldsOf(e.action.Version, e.view.Response))
	result := &schema{Type: types{"object"}, Properties: record.Properties, Description: "Any field may be null or missing."}
	list := &schema{Items: record}
	if paging := e.action.Rule.Paging; paging != nil {
		rows := &schema{Properties: map[string]*schema{cmp.Or(paging.Name, e.controller()): list}}
		result.Properties = map[string]*schema{"_embedded": rows, "page": {Description: "Its size and number, and the totals if they are known."}}
	} else if mock.Lists(e.action) && e.action.Rule.Records == nil {
		result.Properties = map[string]*schema{ResultMember: list}
	}
	return result
}

// looseSchema names a reply's fields and demands no type. Replies are not checked, and a client fails a call whose result does not fit.
func looseSchema(f *field) *schema {
	s := &schema{Description: f.Description, Properties: map[string]*schema{}}
	if !f.structured() && f.mask() != filter.Unmasked {
		s.Description = strings.TrimSpace(s.Description + " Masked (" + f.mask().String() + ").")
	}
	for _, member := range f.members {
		s.Properties[member.name()] = looseSchema(member)
	}
	return s
}
