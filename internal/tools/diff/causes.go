package diff

import (
	"slices"

	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// maxJoinedSets bounds the sets of roles that are kept for one cause. Past it, a finding names more callers than it touches.
const maxJoinedSets = 256

// anyone is the sets of roles of a cause that touches every caller.
var anyone = []RoleSet{nil}

// cause is one change to the definition of a fact.
type cause struct {
	// kind is empty if the fact surely can only widen through the change, as seen from the fact's own side.
	// Otherwise the change is of this kind, however a rule uses the fact.
	kind   Kind
	source string // the action or the claim that has changed
	detail string
	at     iostate.Position
	roles  []RoleSet // a caller whom the change touches holds one of these
	of     fact      // the fact whose own rules have the change; set by causesOf
}

// reliance is a fact that a rule reads for the callers who hold one of some sets of roles.
type reliance struct {
	fact
	roles []RoleSet
}

// definition is how one fact's own rules have changed, and the facts that those rules rely on.
type definition struct {
	causes []cause
	relies []reliance
}

func (def *definition) relyOn(facts []fact, roles []RoleSet) {
	for _, f := range facts {
		i := slices.IndexFunc(def.relies, func(r reliance) bool { return r.fact == f })
		if i < 0 {
			i, def.relies = len(def.relies), append(def.relies, reliance{fact: f})
		}
		def.relies[i].roles = append(def.relies[i].roles, roles...)
	}
}

// addSettings adds a cause for each setting that differs between the own side and the other.
func (def *definition) addSettings(d *direction, source string, own, other []setting, at iostate.Position, roles []RoleSet) {
	for i, s := range own {
		if s != other[i] {
			def.causes = append(def.causes, cause{kind: Exposure, source: source, detail: s.key + " " + d.fromTo(s.text, other[i].text), at: at, roles: roles})
		}
	}
}

// causeFinder remembers what has been worked out for each fact. Its zero value is ready.
type causeFinder struct {
	definitions map[fact]*definition
	reached     map[fact][]cause
}

func (cf *causeFinder) definitionOf(f fact) *definition {
	if cf.definitions[f] == nil {
		if f.own != nil {
			cf.definitions[f] = f.parentDefinition()
		} else {
			cf.definitions[f] = f.claimDefinition()
		}
	}
	return cf.definitions[f]
}

// causesOf returns the changes to a fact, and to every fact that it relies on, at any depth and through cycles.
// The roles of each cause include those that a caller needs on the way to it.
func (cf *causeFinder) causesOf(start fact) (causes []cause) {
	if known, ok := cf.reached[start]; ok {
		return known
	}
	if cf.reached == nil {
		cf.definitions, cf.reached = map[fact]*definition{}, map[fact][]cause{}
	}
	order, needed := []fact{start}, map[fact][]RoleSet{start: anyone}
	for queue := []fact{start}; len(queue) > 0; queue = queue[1:] {
		for _, next := range cf.definitionOf(queue[0]).relies {
			known := needed[next.fact]
			sets := smallest(append(joined(needed[queue[0]], next.roles), known...))
			if len(sets) > maxJoinedSets {
				sets = anyone
			}
			if slices.EqualFunc(sets, known, slices.Equal) {
				continue
			}
			if known == nil {
				order = append(order, next.fact)
			}
			if needed[next.fact] = sets; !slices.Contains(queue[1:], next.fact) {
				queue = append(queue, next.fact)
			}
		}
	}
	for _, f := range order {
		for _, c := range cf.definitionOf(f).causes {
			c.of, c.roles = f, joined(needed[f], c.roles)
			causes = append(causes, c)
		}
	}
	cf.reached[start] = causes
	return causes
}

// joined returns the smallest sets that hold one of the first sets and one of the second.
// If there are too many combinations, it returns the first sets, of which every such caller holds one too.
func joined(first, second []RoleSet) (sets []RoleSet) {
	if len(first) > 1 && len(second) > 1 && len(first)*len(second) > maxJoinedSets {
		return slices.Clone(first)
	}
	for _, a := range first {
		for _, b := range second {
			sets = append(sets, a.with(b...))
		}
	}
	return smallest(sets)
}

// unnamedRole stands for the roles that no rule names. Only a network group that admits every role has it.
const unnamedRole = "*"

// entrance finds the callers of one action who hold a given role. Its sets leave out ROLE_ANONYMOUS, which every caller holds.
type entrance struct {
	action  *rules.Action
	callers []RoleSet
}

func newEntrance(action *rules.Action) entrance {
	e := entrance{action: action}
	for _, set := range callers(action) {
		e.callers = append(e.callers, namedOnly(set))
	}
	e.callers = smallest(e.callers)
	return e
}

func namedOnly(set RoleSet) RoleSet {
	return slices.DeleteFunc(slices.Clone(set), func(role string) bool { return role == rules.Anonymous || role == unnamedRole })
}

// callersWith returns the smallest sets that have the role, and may call the action.
func (e entrance) callersWith(role string) []RoleSet {
	alone := namedOnly(RoleSet{}.with(role))
	if alone.mayCall(e.action) {
		return []RoleSet{alone}
	}
	return joined([]RoleSet{alone}, e.callers)
}

// lenderOf returns what WHERE and BIND say of a role, for a caller who holds it and may call.
func (e entrance) lenderOf(role string) (rules.Lender, bool) {
	if len(e.callers) == 0 {
		return rules.Lender{}, false
	}
	return access{Rights: e.callers[0].with(role).rights(e.action)}.lenderOf(role)
}
