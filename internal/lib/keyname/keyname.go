// Package keyname recognises the names that backends give to keys, such as id, ownerId and member_ids.
// It also tells names from values.
package keyname

import "regexp"

var (
	single = regexp.MustCompile(`^(.*?)(?:^(?i:_?id)|[_-](?i:id)|Id|ID)$`)
	list   = regexp.MustCompile(`(?:^(?i:ids)|[_-](?i:ids)|Ids|IDs)$`)
)

// IsSingle reports whether a field is named like one key, as id, ownerId and project_id are.
func IsSingle(name string) bool { return single.MatchString(name) }

// IsList reports whether a field is named like a list of keys, as memberIds and member_ids are.
func IsList(name string) bool { return list.MatchString(name) }

// Target returns what a key refers to, such as "owner" for ownerId. It returns "" for id, and for a name that is no key's.
func Target(name string) string {
	if match := single.FindStringSubmatch(name); match != nil {
		return match[1]
	}
	return ""
}
