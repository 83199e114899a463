package rules

import (
	"slices"

	"github.com/iogate/iogate/internal/lib/casefold"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/iostate"
)

// Limits is what accepts says of a field and of the fields inside it. The nil Limits says nothing.
// Unlike a type, a limit holds in every letter case, since a backend may read them all as the field.
type Limits struct {
	own    []Limit
	named  map[string]*Limits
	others *Limits
}

func newLimits(values map[string]*iostate.Value) *Limits {
	return limitsAt(0, slices.DeleteFunc(sortedValues(values), func(value *iostate.Value) bool { return value.Accepts == nil }))
}

// limitsAt builds the limits of one field from the values whose first depth steps lead to it. All that fit hold.
func limitsAt(depth int, values []*iostate.Value) *Limits {
	if len(values) == 0 {
		return nil
	}
	l := &Limits{named: map[string]*Limits{}}
	ending, byName, anyMember := splitValues(depth, values, casefold.String)
	for _, value := range ending {
		l.own = append(l.own, newLimit(value.Accepts))
	}
	for name, own := range byName {
		l.named[name] = limitsAt(depth+1, slices.Concat(own, anyMember))
	}
	l.others = limitsAt(depth+1, anyMember)
	return l
}

// Own returns the limits of the field itself.
func (l *Limits) Own() []Limit {
	if l == nil {
		return nil
	}
	return l.own
}

// Member returns the limits of one member.
func (l *Limits) Member(name string) *Limits {
	if l == nil {
		return nil
	}
	if member := l.named[name]; member != nil {
		return member
	}
	if member := l.named[casefold.String(name)]; member != nil {
		return member
	}
	return l.others
}

// Limit is one accepts, made ready for use.
type Limit struct {
	*iostate.Accepts
	enum map[string]bool
}

func newLimit(accepts *iostate.Accepts) Limit {
	l := Limit{accepts, map[string]bool{}}
	for _, value := range accepts.Enum {
		l.enum[enumKey(rawjson.Value(value))] = true
	}
	return l
}

// Lists reports whether enum has a JSON value. The number 7 is also 7.0 and "7".
func (l Limit) Lists(value []byte) bool { return l.enum[enumKey(value)] }

// enumKey returns a map key that is the same for all the JSON values that match one entry of an enum.
func enumKey(value rawjson.Value) string {
	if number, ok := jsonequal.Number(value); ok {
		return "number " + number.String()
	}
	if value.Kind().Scalar() {
		return "text " + string(value.Text())
	}
	return string(value)
}
