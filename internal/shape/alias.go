package shape

import (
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
	work      int
}

// head returns the alias that a name would use.
func head(name string) (alias, rest string, ok bool) {
	return strings.Cut(strings.TrimPrefix(name, "@"), ".")
}

func resolveAliases(pairs []route.Param) (query []route.Param, err error) {
	users := map[string]int{}
	for _, p := range pairs {
		if alias, _, ok := head(p.Name); ok {
			users[alias]++
		}
	}
	// A value such as @alice is an alias only if another key uses it.
	defines := func(p route.Param) bool {
		alias, marked := strings.CutPrefix(p.Value, "@")
		if own, _, ok := head(p.Name); ok && own == alias {
			return marked && users[alias] > 1
		}
		return marked && users[alias] > 0
	}
	a := aliases{standsFor: map[string][]string{}}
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
	alias, rest, ok := head(name)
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
			a.work += len(prefix) + len(rest) + 1
			if a.work <= maxAliasWork {
				names = append(names, prefix+"."+rest)
			}
		}
	}
	return names, a.checkWork()
}
