package engine

import (
	"bytes"
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/iostate"
)

// A backend such as PostgREST treats a URL as a filter: a GET returns the list of matching records, and a write changes all of them.
// So a lookup's list of one record stands for the target of a write only if the write's filter is at least as narrow as the lookup's.
// Otherwise the gateway would authorize one record, and the backend would change many.

// checkListOfOne returns an error unless the write c can change only the record that was the one element of the list
// that the lookup returned. The error's text is meant for the log.
func (c *call) checkListOfOne(lookup *call) error {
	if c.readsUnderKeyOf(lookup) {
		return nil
	}
	rule := lookup.admitted.request.Target.Action.Rule
	lookupQuery, lookupErr := lookup.query()
	writeQuery, writeErr := c.query()
	var bound []input.Bound
	if lookup.records != nil {
		bound = lookup.records.bound
	}
	switch keys := &c.records.lookup; {
	case keys.ID == "" && len(keys.Path)+len(keys.Query)+len(c.records.lookupKeys)+len(bound) == 0:
		return errors.New("the lookup returned a list, and the write has no field that selects a record")
	case lookupErr != nil || writeErr != nil:
		return errors.New("the lookup returned a list, and its query cannot be compared with the write's")
	case rule.Paging != nil || hasPagination(lookupQuery):
		return errors.New("the lookup returned one page of a list, and the write may change the records of other pages")
	case !all(bound, c.hasBoundValues):
		return errors.New("the lookup returned a list, and has a BIND that the write lacks")
	case !all(rule.Defaults.Request, c.hasDefault):
		return errors.New("the lookup returned a list, and has a default that the write lacks")
	case !c.urlHas(writeQuery, lookupQuery) && !c.selectsByKey(writeQuery, lookup):
		return errors.New("the lookup returned a list, and has a query parameter that the write's URL lacks")
	}
	return nil
}

// readsUnderKeyOf reports whether c is a read whose own fields give the looked-up record's primary key, through the REQUEST of its LOOKUP.
// Such a read is about that one record, under whatever name its URL has the key.
func (c *call) readsUnderKeyOf(lookup *call) bool {
	rule := c.admitted.request.Target.Action.Rule
	passedAs := func(key iostate.Path) []rawjson.Value {
		for _, argument := range rule.LookupArguments {
			if argument.Field != nil && slices.Equal(argument.To, key) {
				return c.fields.Values(argument.Field)
			}
		}
		return nil
	}
	return rule.JudgesReadFirst() && lookup.policy.NamesByKey(passedAs, c.records.stored.record)
}

// selectsByKey reports whether the write c, which has that query, selects the looked-up record by the record's primary key.
// At the lookup's own path the URL is the filter, so there a key in the body selects nothing.
func (c *call) selectsByKey(query url.Values, lookup *call) bool {
	action := c.admitted.request.Target.Action
	isInURL := func(field iostate.Path) bool {
		key := string(c.fields.Values(field)[0].Text()) // NamesByKey has found a value
		return isInBackendURL(action, field) || slices.Equal(query[field.String()], []string{key})
	}
	return c.policy.NamesByKey(c.fields.Values, c.records.stored.record) && (c.path() != lookup.path() || all(action.PrimaryKey(), isInURL))
}

// path returns the path of the backend's request, without a trailing slash.
func (c *call) path() string {
	path, _, _ := strings.Cut(string(c.target), "?")
	return strings.TrimSuffix(path, "/")
}

func all[T any](items []T, holds func(T) bool) bool {
	return !slices.ContainsFunc(items, func(item T) bool { return !holds(item) })
}

// query returns the query parameters of the backend's request.
func (c *call) query() (url.Values, error) {
	_, query, _ := strings.Cut(string(c.target), "?")
	return url.ParseQuery(query)
}

var (
	// paginationName matches the usual names of pagination parameters, such as limit, per_page, $top, page[size] and filter[limit].
	paginationName = regexp.MustCompile(`(?i)^(` +
		`[$_]?(limit|offset|cursor|per[_-]?page|page[_-]?(size|number|token)|max[_-]?(results|records|items|rows))|` +
		`[$_](top|skip|page|start|end|count)|(page|paging|pagination)[\[.].*|(filter|options)[\[.](limit|offset|skip)\]?)$`)
	// paginationOrFieldName matches the names that are as usual for a record's field as for a pagination parameter.
	paginationOrFieldName = regexp.MustCompile(`(?i)^(page|size|max|top|take|rows|skip|first|last|start|count)$`)
)

// hasPagination reports whether a query has a pagination parameter. Many backends ignore such a parameter in a write.
func hasPagination(query url.Values) bool {
	isNumber := func(value string) bool {
		_, err := strconv.ParseFloat(strings.TrimSpace(value), 64)
		return err == nil
	}
	for name, values := range query {
		if paginationName.MatchString(name) || paginationOrFieldName.MatchString(name) && slices.ContainsFunc(values, isNumber) {
			return true
		}
	}
	return false
}

// hasBoundValues reports whether the call gives a field the same values that another call's BIND gave it.
func (c *call) hasBoundValues(other input.Bound) bool {
	values := c.fields.Values(other.Path)
	for _, own := range c.records.bound {
		if slices.Equal(own.Path, other.Path) {
			values = own.Values
		}
	}
	return slices.EqualFunc(values, other.Values, func(a, b rawjson.Value) bool { return bytes.Equal(a.Text(), b.Text()) })
}

// hasDefault reports whether the write has a default of its lookup too: either the write's action has the same default,
// or the write passed a value of its own for that field to the lookup.
func (c *call) hasDefault(other iostate.DefaultField) bool {
	isSame := func(own iostate.DefaultField) bool {
		return slices.Equal(own.Path, other.Path) && bytes.Equal(own.Value, other.Value)
	}
	isPassed := func(p route.Param) bool { return p.Name == other.Path.String() }
	return slices.ContainsFunc(c.admitted.request.Target.Action.Rule.Defaults.Request, isSame) || slices.ContainsFunc(c.records.lookup.Query, isPassed)
}

// urlHas reports whether each parameter of wanted is in the call's URL: with the same values in own, which is the call's query,
// or as the field of that name in the call's path. A value in the body does not count, since a write stores that value.
func (c *call) urlHas(own, wanted url.Values) bool {
	given := &c.records.given
	for name, values := range wanted {
		isField := func(f route.Field) bool { return f.Name == name && f.Value == values[0] }
		inPath := len(values) == 1 && (isField(route.Field{Name: "id", Value: given.ID}) && given.ID != "" || slices.ContainsFunc(given.Path, isField))
		if !inPath && !slices.Equal(own[name], values) {
			return false
		}
	}
	return true
}
