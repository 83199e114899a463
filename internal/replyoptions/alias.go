package replyoptions

import (
	"cmp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
)

// maxAliasBytes limits the text that the aliases of one query string may expand to. An alias is a short name for a field, as
// d is in director=@d&d.country=Austria. Nested aliases could otherwise make a short query grow exponentially.
const maxAliasBytes = 256 << 10

// aliases expands the aliases in a query. For example, director=@d&d.country=Austria becomes director.country=Austria.
type aliases struct {
	standsFor map[string][]string
	join      Join
	size      int
}

// Join builds the full name of a query parameter that is written as "alias.rest", given the field that the alias stands for:
// "d.country" may become "director.country". If Join returns an empty name, the parameter is dropped.
type Join func(field, alias, rest string) (name string, err error)

// Dotted is a Join that returns "field.rest", so that an alias stands for a nested object.
func Dotted(field, _, rest string) (string, error) { return field + "." + rest, nil }

// CutAlias splits a parameter name such as "d.country" or "@d.country" into the possible alias "d" and the rest. If the
// name has no dot, ok is false.
func CutAlias(name string) (alias, rest string, ok bool) {
	return strings.Cut(strings.TrimPrefix(name, "@"), ".")
}

// ResolveAliases returns the query parameters with each alias replaced by its field, and without the parameters that define
// aliases. For example, director=@d&d.country=Austria becomes director.country=Austria.
func ResolveAliases(pairs []route.Param, join Join) (query []route.Param, err error) {
	users := map[string]int{}
	for _, p := range pairs {
		if alias, _, ok := CutAlias(p.Name); ok {
			users[alias]++
		}
	}
	// A value such as @d defines the alias d only if another parameter uses the alias, as d.country=Austria does.
	defines := func(p route.Param) bool {
		alias, marked := strings.CutPrefix(p.Value, "@")
		if own, _, ok := CutAlias(p.Name); ok && own == alias {
			return marked && users[alias] > 1
		}
		return marked && users[alias] > 0
	}
	a := aliases{standsFor: map[string][]string{}, join: join}
	for _, p := range pairs {
		if defines(p) {
			a.standsFor[p.Value[1:]] = append(a.standsFor[p.Value[1:]], p.Name)
		}
	}
	for _, p := range pairs {
		names, err := a.resolve(p.Name, nil)
		if err != nil {
			return nil, err
		}
		for _, name := range names {
			if len(names) > 1 {
				a.size += len(p.Raw) - len(p.RawName())
			}
			if !defines(p) {
				query = append(query, p.Renamed(name))
			}
		}
	}
	return query, a.checkSize()
}

func (a *aliases) checkSize() error {
	if a.size > maxAliasBytes {
		return problem.TooMany.New("the aliases stand for a query of over 256 KiB")
	}
	return nil
}

// resolve expands the alias in a parameter name, as from "d.country" to "director.country". An alias for several fields gives
// several names. To detect cycles, within lists the aliases that are already being resolved.
func (a *aliases) resolve(name string, within []string) (names []string, err error) {
	alias, rest, ok := CutAlias(name)
	switch {
	case !ok || a.standsFor[alias] == nil:
		return []string{name}, a.checkSize()
	case slices.Contains(within, alias):
		return nil, invalid("@"+alias, "is an alias that leads back to itself")
	case len(within) == filter.MaxPathLength:
		return nil, invalid("@"+alias, "is an alias inside too many others")
	}
	for _, target := range a.standsFor[alias] {
		prefixes, err := a.resolve(target, append(within, alias))
		if err != nil {
			return nil, err
		}
		for _, prefix := range prefixes {
			joined, err := a.join(prefix, alias, rest)
			a.size += max(len(joined), len(prefix))
			if err = cmp.Or(err, a.checkSize()); err != nil {
				return nil, err
			}
			if joined != "" {
				names = append(names, joined)
			}
		}
	}
	return names, a.checkSize()
}
