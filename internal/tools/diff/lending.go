package diff

import (
	"iter"
	"slices"

	"github.com/iogate/iogate/rules"
)

// maxLenders bounds the entries of WHERE and BIND whose combinations are tried for one set of roles.
const maxLenders = 10

// lending is one kind of record, by the roles whose lists count for it on each side.
type lending struct{ own, other RoleSet }

// lendings returns the kinds of record on which a caller may have more in own than in other. The first is
// the one on which all its roles lend. It reports false if there are too many to list.
//
// A role that lends in own is taken to lend in other too, since a wider reach is reported by itself.
// A narrower reach matters only if masks compete: the role's stricter mask no longer holds on the records that it has lost.
func lendings(own, other access, masksCompete bool) (all []lending, complete bool) {
	all = []lending{{own.lending(), other.lending()}}
	candidates := slices.Clone(own.Lenders)
	for _, lender := range other.Lenders {
		narrowed := func(role string) bool {
			now, lends := own.lenderOf(role)
			return !lends || !now.Follows(lender)
		}
		if masksCompete && slices.ContainsFunc(lender.Roles, narrowed) {
			candidates = append(candidates, lender)
		}
	}
	if len(candidates) > maxLenders {
		return all, false
	}
	for assumed := range subsets(candidates) {
		if assumed == nil {
			continue
		}
		ownLenders := following(own.Lenders, assumed)
		next := lending{rolesOfLenders(ownLenders), rolesOfLenders(following(other.Lenders, assumed))}
		for _, role := range next.own {
			if _, lent := other.lenderOf(role); lent {
				next.other = next.other.with(role)
			}
		}
		isNext := func(l lending) bool { return slices.Equal(l.own, next.own) && slices.Equal(l.other, next.other) }
		if leads(ownLenders) && !slices.ContainsFunc(all, isNext) {
			all = append(all, next)
		}
	}
	return all, true
}

// following returns the lenders that are sure to lend wherever all the assumed ones do.
func following(lenders, assumed []rules.Lender) []rules.Lender {
	return slices.DeleteFunc(slices.Clone(lenders), func(l rules.Lender) bool {
		// A lender's condition holds where it holds, even if Implies cannot tell.
		return !slices.ContainsFunc(assumed, func(a rules.Lender) bool { return a.Reach == l.Reach && a.Bind == l.Bind || l.Follows(a) })
	})
}

// subsets yields every selection of a few items, in their order. The first is nil.
func subsets[T any](items []T) iter.Seq[[]T] {
	return func(yield func([]T) bool) {
		for chosen := range 1 << len(items) {
			var subset []T
			for i, item := range items {
				if chosen&(1<<i) != 0 {
					subset = append(subset, item)
				}
			}
			if !yield(subset) {
				return
			}
		}
	}
}
