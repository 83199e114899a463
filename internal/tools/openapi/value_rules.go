package openapi

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// An entry of REQUEST with "where" grants its field only for some values. A document lists those values if they are literals.
// Otherwise it says only that there is a condition, because the condition may name a hidden field or an INTERNAL action.

// requestFields is fieldsOf for a request, with the conditions on its values.
func (e endpoint) requestFields(grant *filter.Tree, also ...iostate.Path) *field {
	values := e.view.Values
	if values == nil {
		return fieldsOf(e.action, grant, also...)
	}
	var limited []iostate.Path
	for _, entry := range values.Conditional {
		if len(entry.Field) > 0 && entry.Field.Wildcards() == 0 && !slices.ContainsFunc(limited, func(path iostate.Path) bool { return slices.Equal(path, entry.Field) }) {
			limited = append(limited, entry.Field)
		}
	}
	top := fieldsOf(e.action, grant, slices.Concat(also, limited)...)
	for _, path := range limited {
		top.at(path).limitValues(values)
	}
	return top
}

// hasUnlistedValueRules reports whether the request has a condition on values that no enum expresses.
func (e endpoint) hasUnlistedValueRules() bool {
	values := e.view.Values
	if values == nil {
		return false
	}
	top := e.requestFields(e.view.Request)
	return values.Always.Varies() || slices.ContainsFunc(values.Conditional, func(entry rules.ConditionalGrant) bool { return !top.at(entry.Field).hasValueEnum })
}

func (f *field) limitValues(values *rules.ValueRules) {
	enum := f.allowedValues(values)
	if enum == nil {
		f.Description = strings.TrimSpace(f.Description + " You may send only certain values.")
		return
	}
	if f.MockData = enum[0]; f.Type == iostate.Array {
		f.MockData = inList(enum[0])
	}
	accepts := *cmp.Or(f.Accepts, &iostate.Accepts{})
	accepts.Enum = enum
	f.Accepts, f.hasValueEnum = &accepts, true
}

// allowedValues returns all the values that the caller may send for the field, or nil if a list cannot say that exactly.
func (f *field) allowedValues(values *rules.ValueRules) (enum []json.RawMessage) {
	if f.structured() || f.Type == iostate.Composite || len(values.Always.MayAt(f.Path)) > 0 {
		return nil
	}
	entries := slices.DeleteFunc(slices.Clone(values.Conditional), func(entry rules.ConditionalGrant) bool { return len(entry.Grant.MayAt(f.Path)) == 0 })
	if f.Type == iostate.Array && len(entries) > 1 {
		return nil // All the elements must meet the same entry, which an enum of items cannot say.
	}
	for _, entry := range entries {
		literals := entry.Where.OnlyValues(f.Path)
		if literals == nil || !slices.Equal(entry.Field, f.Path) {
			return nil
		}
		for _, literal := range literals {
			if !literal.Kind().Scalar() || f.Type != iostate.Array && !fitsSchema(literal, f.Type) {
				return nil
			}
			if !isAmong(literal, enum) && (f.Accepts == nil || f.Accepts.Enum == nil || isAmong(literal, f.Accepts.Enum)) {
				enum = append(enum, json.RawMessage(literal))
			}
		}
	}
	return enum
}

func isAmong(value rawjson.Value, enum []json.RawMessage) bool {
	return slices.ContainsFunc(enum, func(listed json.RawMessage) bool { return jsonequal.Loose(value, rawjson.Value(listed)) })
}
