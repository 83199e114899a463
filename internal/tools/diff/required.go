package diff

import (
	"slices"

	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// required returns the fields that a call fails without: those of REQUIRED and
// of UPSTREAM that DEFAULTS does not fill.
func required(action *rules.Action) []iostate.Field {
	rule := action.Rule
	fields := slices.Clone(rule.Required)
	if upstream := rule.Upstream; upstream != nil {
		for _, path := range slices.Concat(upstream.Path.Fields(), upstream.Query.Fields()) {
			fields = append(fields, iostate.Field{Path: path, At: upstream.At})
		}
	}
	return slices.DeleteFunc(fields, func(field iostate.Field) bool {
		return slices.ContainsFunc(rule.Defaults.Request, func(preset iostate.DefaultField) bool { return field.Path.Covers(preset.Path) })
	})
}

// requiredOnlyBy returns what one action requires and the other does not, itself or by a field inside it.
func requiredOnlyBy(action, other *rules.Action) (fields []iostate.Field) {
	known := required(other)
	for _, field := range required(action) {
		if !slices.ContainsFunc(known, func(k iostate.Field) bool { return field.Path.Covers(k.Path) }) {
			fields, known = append(fields, field), append(known, field)
		}
	}
	return fields
}

// requirementChanges is for a caller who could send those fields before. A field that is no longer
// required lets calls pass that were refused, such as a search without the filter that narrowed it.
func requirementChanges(was, is *rules.Action, sendable *rules.Fields) (changes []Change) {
	for _, field := range requiredOnlyBy(is, was) {
		changes = append(changes, Change{Kind: Breaking, Message: "must now send", Field: field.Path.Escaped(), Position: field.At})
	}
	for _, field := range requiredOnlyBy(was, is) {
		change := Change{Kind: Exposure, Message: "need no longer send", Field: field.Path.Escaped(), Position: field.At}
		if sendable.At(field.Path) == nil {
			change.Message = "is no longer kept out by a required field that it cannot send:"
		}
		changes = append(changes, change)
	}
	return changes
}
