package replyoptions

import (
	"cmp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
)

// maxAliasWork bounds the bytes of names that the aliases of one query stand for, since they can multiply.
const maxAliasWork = 256 << 10

// aliases resolves director=@d&d.country=Austria to director.country=Austria.
type aliases struct {
	standsFor map[string][]string
	join      Join
	work      int
}

// Join names what alias.rest stands for, where the alias has been given to a field. No name leaves the parameter out.
type Join func(field, alias, rest string) (name string, err error)

// Dotted is the Join of an alias that stands for an object.
func Dotted(field, _, rest string) (string, error) { return field + "." + rest, nil }

// CutAlias returns the alias that a name would use.
func CutAlias(name string) (alias, rest string, ok bool) {
	return strings.Cut(strings.TrimPrefix(name, "@"), ".")
}

// ResolveAliases returns the parameters with their aliases written out.
func ResolveAliases(pairs []route.Param, join Join) (query []route.Param, err error) {
	users := map[string]int{}
	for _, p := range pairs {
		if alias, _, ok := CutAlias(p.Name); ok {
			users[alias]++
		}
	}
	// A value such as @alice is an alias only if another key uses it.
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
				a.work += len(p.Raw) - len(p.RawName())
			}
			if !defines(p) {
				query = append(query, p.Renamed(name))
			}
		}
	}
	return query, a.checkWork()
}

func (a *aliases) checkWork() error {
	if a.work > maxAliasWork {
		return problem.TooMany.New("the aliases stand for a query of over 256 KiB")
	}
	return nil
}

func (a *aliases) resolve(name string, within []string) (names []string, err error) {
	alias, rest, ok := CutAlias(name)
	switch {
	case !ok || a.standsFor[alias] == nil:
		return []string{name}, a.checkWork()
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
			a.work += max(len(joined), len(prefix))
			if err = cmp.Or(err, a.checkWork()); err != nil {
				return nil, err
			}
			if joined != "" {
				names = append(names, joined)
			}
		}
	}
	return names, a.checkWork()
}
