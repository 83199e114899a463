package lists

import (
	"slices"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/iostate"
)

// Paths returns the path of each field.
func Paths(fields []iostate.Field) []iostate.Path {
	return collect.Map(fields, func(field iostate.Field) iostate.Path { return field.Path })
}

// URLFields returns the request fields that an action's PATH and UPSTREAM templates name, in that order.
func URLFields(rule *iostate.Action) (paths []iostate.Path) {
	if rule.Route != nil {
		paths = rule.Route.Path.Fields()
	}
	if rule.Upstream != nil {
		paths = slices.Concat(paths, rule.Upstream.Path.Fields(), rule.Upstream.Query.Fields())
	}
	return paths
}
