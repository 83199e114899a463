package input

import (
	"strings"

	"github.com/iogate/iogate/internal/input/fieldname"
	"github.com/iogate/iogate/internal/lib/keyname"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// HasLookAlike reports whether a JSON value has a member that a backend may take for a field which the condition tests, or for one on
// the way to such a field. The condition would then not see the value that the backend uses. Such members are ID beside id,
// project_id beside project.id, and the "0" in {"0": {"id": 2}}, which Rails and PHP read as an element of a list.
func HasLookAlike(value rawjson.Value, when *iostate.Condition) bool {
	return hasLookAlike(value, when.Fields(), when.Parents() != nil)
}

// hasLookAlike is HasLookAlike for some fields. mayBeKeys says that a field may be a foreign key whatever its name is.
func hasLookAlike(value rawjson.Value, fields []iostate.Path, mayBeKeys bool) bool {
	for object := range value.Records() {
		for key, member := range object.Members() {
			name := string(key.Text())
			var inside []iostate.Path
			isExact, isAlike := false, false
			for _, field := range fields {
				if field[0].Name != name {
					isAlike = isAlike || maySet(name, member, field, mayBeKeys)
				} else if isExact = true; len(field) > 1 {
					inside = append(inside, field[1:])
				}
			}
			if isAlike && !isExact || inside != nil && hasLookAlike(member, inside, mayBeKeys) {
				return true
			}
		}
	}
	return false
}

// maySet reports whether a backend may set a field from a member with another name.
func maySet(name string, member rawjson.Value, field iostate.Path, mayBeKey bool) bool {
	wanted, kind := field[0].Name, member.Kind()
	switch {
	case fieldname.MayBeReadAs(name, wanted):
		return true
	case fieldname.StartsWithNumber(name):
		return kind == rawjson.Object
	case name == "" || fieldname.StartDifferently(name, wanted):
		return false
	}
	return (mayBeKey || len(field) > 1) && isKeyOf(name, wanted) || (mayBeKey || kind != rawjson.String) && isKeyOf(wanted, name)
}

// isKeyOf reports whether key is the usual name of a relation's foreign key, as post_id is for post, and tagIds for tags.
func isKeyOf(key, relation string) bool {
	if keyname.IsList(key) {
		key, relation = key[:len(key)-1], strings.TrimSuffix(relation, "s")
	}
	target := keyname.Target(key)
	return target != "" && fieldname.SameWords(target, relation)
}
