package condition

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/source"
)

// ALLOWED_BY, LOOKUP and CLAIMS name a call in the same way. This file reads the parts that they share.

const (
	maxArguments = 32
	maxCache     = time.Hour
)

// Argument fills one request field of a call that the rules make, from a field, from a claim of the caller's, or with a fixed value.
type Argument struct {
	To    filter.Path
	Field filter.Path // of the record for ALLOWED_BY, and of the request for LOOKUP
	Claim string
	Value rawjson.Value
}

// Arguments is the REQUEST of a call that the rules make.
type Arguments []Argument

// Fields returns the fields that the arguments read, in order.
func (a Arguments) Fields() (fields []filter.Path) {
	for _, argument := range a {
		if argument.Field != nil {
			fields = append(fields, argument.Field)
		}
	}
	return fields
}

// Claims returns the claims that the arguments read.
func (a Arguments) Claims() (names []string) {
	for _, argument := range a {
		if argument.Claim != "" {
			names = append(names, argument.Claim)
		}
	}
	return names
}

// String spells the arguments in parentheses. It is empty for nil.
func (a Arguments) String() string {
	if a == nil {
		return ""
	}
	return "(" + strings.Join(collect.Map(a, Argument.String), ", ") + ")"
}

func (a Argument) String() string {
	switch {
	case a.Value != nil:
		return Word(a.To.Escaped()) + ": value " + string(a.Value)
	case a.Field == nil:
		return Word(a.To.Escaped()) + ": claim " + Word(a.Claim)
	}
	return Word(a.To.Escaped()) + ": " + Word(a.Field.Escaped())
}

// ParseArguments reads a REQUEST such as {"owner": "owner.login", "user": {"claim": "sub"}} from valid JSON. The result is never nil.
func ParseArguments(object rawjson.Value) (Arguments, []Fault) {
	var p parser
	arguments := p.arguments(object, nil)
	return arguments, p.faults
}

// arguments returns the arguments sorted by the fields that they fill, so that the order in the file does not matter.
func (p *parser) arguments(object rawjson.Value, at place) Arguments {
	all := Arguments{}
	if object.Kind() != rawjson.Object {
		p.faultf(at, `REQUEST must give each field of the call its source, as in {"id": "postId", "user": {"claim": "sub"}}`)
	}
	for key, value := range object.Members() {
		name := string(key.Text())
		argument := Argument{To: p.path(name, at.with(name))}
		switch fixed := onlyMember(value, "value"); {
		case value.Kind() == rawjson.String:
			argument.Field = p.path(string(value.Text()), at.with(name))
		case value.Get("claim") != nil:
			argument.Claim = p.claim(value, at.with(name))
		case fixed != nil && fixed.Kind() != rawjson.Null:
			argument.Value = fixed
		default:
			p.faultf(at.with(name), `expected the name of a field, a claim as in {"claim": "sub"}, or a fixed value as in {"value": 5}`)
		}
		if argument.To != nil && slices.ContainsFunc(all, func(other Argument) bool { return other.To != nil && other.To.Overlaps(argument.To) }) {
			p.faultf(at.with(name), "%q overlaps another field of this REQUEST", name)
		}
		if all = append(all, argument); len(all) > maxArguments {
			p.faultf(at, "REQUEST has more than %d fields", maxArguments)
			break
		}
	}
	slices.SortFunc(all, func(a, b Argument) int { return strings.Compare(a.To.Escaped(), b.To.Escaped()) })
	return all
}

// ParseCache reads the value of CACHE, such as "30s".
func ParseCache(text string) (time.Duration, error) {
	cache, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
	if err != nil || cache < 0 || cache > maxCache {
		return 0, errors.New(`CACHE must be from 0s to 1h, with its unit, as in "30s"`)
	}
	return cache, nil
}

// parent reads the operand of ALLOWED_BY.
func (p *parser) parent(operand rawjson.Value, at place) *Parent {
	parent := &Parent{Place: at}
	if !p.withinCall {
		p.faultf(at, "this condition is not evaluated within a call, so it cannot have ALLOWED_BY")
		return parent
	}
	name, seen := operand, map[string]bool{}
	for key, value := range operand.Members() {
		text := string(key.Text())
		known, here := strings.ToUpper(text), at.with(text)
		switch {
		case strings.HasPrefix(text, "_"): // a comment
		case seen[known]:
			p.faultf(here, "%q is given twice", text)
		case known == "CALL":
			name, parent.Place = value, here
		case known == "REQUEST":
			parent.Arguments = p.arguments(value, here)
		case known == "CACHE":
			cache, err := ParseCache(string(value.Text()))
			if parent.Cache = &cache; err != nil {
				p.faultf(here, "%v", err)
			}
		default:
			p.faultf(here, "unknown key %q in ALLOWED_BY%s", text, source.Suggest(text, []string{"CALL", "REQUEST", "CACHE"}))
		}
		seen[known] = true
	}
	if parent.Action = strings.TrimSpace(string(name.Text())); name.Kind() != rawjson.String || parent.Action == "" {
		p.faultf(at, `ALLOWED_BY must name an action, as in "post/show" or {"CALL": "post/show", "CACHE": "10s"}`)
	}
	return parent
}
