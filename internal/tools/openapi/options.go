package openapi

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/jsonedit"
	"github.com/iogate/iogate/internal/option"
	"github.com/iogate/iogate/rules"
)

func queryOption(name, description string, s *schema) parameter {
	return parameter{Name: name, In: "query", Description: description, Schema: s}
}

func oneOf(words ...string) *schema {
	s := typed("string")
	for _, word := range words {
		s.Enum = append(s.Enum, jsonedit.AppendString(nil, word))
	}
	return s
}

func replyOptions() []parameter {
	text, flag := typed("string"), typed("boolean")
	return []parameter{
		queryOption("fields", "Keeps only these dotted paths, with commas between.", text),
		queryOption("exclude", "Drops these dotted paths, with commas between.", text),
		queryOption("projection", "Returns the value at this path in place of the object.", text),
		queryOption("depth", "Objects more than this many levels down become null: a number, shallow or reachable.", text),
		queryOption("write-empty-properties", "false drops members that are null or empty.", flag),
		queryOption("stabilize-order", "Sorts members by name.", flag),
		queryOption("prettiness", "How much whitespace the reply gets.", oneOf("none", "low", "mid", "high")),
		queryOption("references", "links turns each key into an object with its id and the URL of its record.", oneOf("links", "keys")),
		queryOption("entity-recurrence-depth", "How many levels a repeated record shows. 0 makes it a _ref, and -1 leaves it whole.", typed("integer")),
		queryOption("type-explicitness", "always and entities add _type to each record.", oneOf("always", "entities", "auto", "polymorphic")),
		queryOption("write-absence-information", "Lists in _absent what depth cut, and what expand could add.", flag),
		queryOption("download-resource", "Sends the bytes of the base64 string at projection.", flag),
		queryOption("save-locally", "Makes the reply an attachment.", flag),
		queryOption("response-filename", "The file name in Content-Disposition.", text),
		queryOption("response-content-type", "The media type of the reply.", text),
	}
}

func (e endpoint) shareOption(p parameter) parameter {
	e.Components.Parameters[p.Name] = p
	return parameter{Ref: "#/components/parameters/" + p.Name}
}

// options returns the parameters that shape the action's reply, or that say how its JSON body is read. Those in own are described
// for this action alone, and those in common are the same for every action that takes them.
func (e endpoint) options(hasJSONBody bool) (own, common []parameter) {
	if e.view.Response != nil {
		own = e.ownOptions()
		common = slices.DeleteFunc(replyOptions(), func(p parameter) bool { return p.Name == "download-resource" && e.action.Rule.Paging != nil })
	}
	if hasJSONBody {
		common = append(common, queryOption("identity-management-mode",
			"Replaces each {\"_ref\": …} of a JSON body by the object with that _id, or id.", oneOf("off", "auto", "_id", "id")))
	}
	for i := range common {
		common[i].Name = e.optionName(common[i].Name)
	}
	return own, common
}

func (e endpoint) ownOptions() []parameter {
	parameters := e.pagingOptions()
	if names := e.relations(); names != nil {
		description := "Relations to add, with commas between: " + strings.Join(names, ", ") + ". A dotted path follows theirs in turn."
		parameters = append(parameters, queryOption(e.optionName("expand"), description, typed("string")))
	}
	// An action that lists the selector in REQUEST already describes it, as one of its fields.
	if selector := e.app.FieldSelector; selector != "" && !e.isForConsole && selector != e.optionName("fields") && !e.action.NamesField(selector) {
		parameters = append(parameters, queryOption(selector, "Another name for "+e.optionName("fields")+".", typed("string")))
	}
	return parameters
}

// optionName adds the prefix where the bare name is, or could be taken for, a field. The console's names always have it.
func (e endpoint) optionName(name string) string {
	if e.isForConsole {
		return optionPrefix + name
	}
	passedOn := option.Is(name, false) && (e.app.ReplyOptions == configs.PrefixedOptions || slices.Contains(e.app.AlwaysAllow, name))
	described := e.view.Request.Member(name) != nil && fieldsOf(e.action, e.view.Request, mentionedFields(e.action)...).has(name)
	if passedOn || described || e.action.NamesField(name) {
		return optionPrefix + name
	}
	return name
}

func (e endpoint) pagingOptions() []parameter {
	paging := e.action.Rule.Paging
	if paging == nil {
		return nil
	}
	operators := strings.Join(option.Operators, ", ")
	conditions := queryOption(e.optionName("filter"), "filter[field]=value, or filter[field][OP]=value with one of "+operators+".", typed("object"))
	conditions.serialization, conditions.Example = withBrackets, json.RawMessage("{}")
	parameters := []parameter{
		queryOption(e.optionName("page"), fmt.Sprintf("The page, counted from %d.", paging.First), integerFrom(paging.First)),
		queryOption(e.optionName("size"), fmt.Sprintf("Items a page: %d unless given, and at most %d.", paging.Size, paging.Max), integerFrom(1)),
	}
	if !paging.Unsorted {
		parameters = append(parameters, queryOption(e.optionName("sortby"), "Fields to sort by, with commas between. :desc after one reverses it.", typed("string")))
	}
	return append(parameters, conditions)
}

// relations returns the names that expand takes from the reader.
func (e endpoint) relations() []string {
	var names []string
	for _, relation := range e.action.Relations() {
		if e.mayExpand(relation) {
			names = append(names, relation.Name)
		}
	}
	return names
}

func (e endpoint) mayExpand(relation *rules.Relation) bool {
	target := endpoint{e.exporter, relation.Action, e.Reader.view(relation.Action, rules.Chain)}
	_, has := e.action.Expands(e.view, relation)
	return target.view != nil && has && target.maySend(relation.Sends()...)
}
