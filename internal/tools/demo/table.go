package demo

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
)

const maxRows = 1000

// row maps names to JSON values. It is both a stored record and a call's input.
type row map[string]json.RawMessage

// text returns a string's text, and any other value as it is spelt. Null is empty.
func (r row) text(name string) string {
	var text string
	if json.Unmarshal(r[name], &text) != nil {
		return string(r[name])
	}
	return text
}

type table struct {
	name    string
	columns []string // in the order of a reply, id first
	numeric []string // the columns that store "7" as 7
	unique  string   // a column whose values must differ, or empty
	rows    []row
	lastID  int
}

func (t *table) show(input row) (reply, error) {
	i, err := t.find(input)
	if err != nil {
		return reply{}, err
	}
	return reply{status: http.StatusOK, body: t.encode(t.rows[i])}, nil
}

func (t *table) list(input row) (reply, error) {
	offset, err := count(input, "offset", 0)
	if err != nil {
		return reply{}, err
	}
	limit, err := count(input, "max", maxRows)
	if err != nil {
		return reply{}, err
	}
	var found [][]byte
	for _, stored := range t.rows {
		differs := func(column string) bool { return input[column] != nil && input.text(column) != stored.text(column) }
		if !slices.ContainsFunc(t.columns, differs) {
			found = append(found, t.encode(stored))
		}
	}
	found = found[min(offset, len(found)):]
	found = found[:min(limit, len(found))]
	return reply{status: http.StatusOK, body: fmt.Appendf(nil, "[%s]", bytes.Join(found, []byte(",")))}, nil
}

func count(input row, name string, absent int) (int, error) {
	if input[name] == nil {
		return absent, nil
	}
	n, err := strconv.Atoi(input.text(name))
	if err != nil || n < 0 {
		return 0, fmt.Errorf("%s must be a whole number, 0 or more", name)
	}
	return n, nil
}

func (t *table) create(input row) (reply, error) {
	if len(t.rows) >= maxRows {
		return reply{}, refuse(http.StatusInsufficientStorage, "the demo keeps at most %d rows of %s", maxRows, t.name)
	}
	created, err := t.changed(row{"id": marshal(t.lastID + 1)}, input)
	if err != nil {
		return reply{}, err
	}
	t.lastID++
	t.rows = append(t.rows, created)
	return reply{http.StatusCreated, fmt.Sprintf("/%s/show/%d", t.name, t.lastID), t.encode(created)}, nil
}

func (t *table) update(input row) (reply, error) {
	i, err := t.find(input)
	if err != nil {
		return reply{}, err
	}
	updated, err := t.changed(t.rows[i], input)
	if err != nil {
		return reply{}, err
	}
	t.rows[i] = updated
	return reply{status: http.StatusOK, body: t.encode(updated)}, nil
}

func (t *table) delete(input row) (reply, error) {
	i, err := t.find(input)
	if err != nil {
		return reply{}, err
	}
	t.rows = slices.Delete(t.rows, i, i+1)
	return reply{status: http.StatusNoContent}, nil
}

func (t *table) find(input row) (int, error) {
	id := input.text("id")
	if id == "" {
		return 0, refuse(http.StatusNotFound, "no id was given")
	}
	i := slices.IndexFunc(t.rows, func(stored row) bool { return stored.text("id") == id })
	if i < 0 {
		return 0, refuse(http.StatusNotFound, "no %s has the id %s", t.name, id)
	}
	return i, nil
}

// changed returns a copy of stored with the input's columns in it, all but the id.
func (t *table) changed(stored, input row) (row, error) {
	next := maps.Clone(stored)
	for _, column := range t.columns[1:] {
		value := input[column]
		if value == nil {
			continue
		}
		if slices.Contains(t.numeric, column) && string(value) != "null" {
			var number json.Number
			if json.Unmarshal(value, &number) != nil {
				return nil, fmt.Errorf("%s must be a number", column)
			}
			value = json.RawMessage(number)
		}
		next[column] = marshal(value)
	}
	key := next.text(t.unique)
	clashes := func(other row) bool { return other.text(t.unique) == key && other.text("id") != next.text("id") }
	if key != "" && slices.ContainsFunc(t.rows, clashes) {
		return nil, refuse(http.StatusConflict, "the %s %s is taken", t.unique, key)
	}
	return next, nil
}

func (t *table) encode(stored row) []byte {
	members := make([][]byte, len(t.columns))
	for i, column := range t.columns {
		members[i] = fmt.Appendf(nil, "%q:%s", column, marshal(stored[column]))
	}
	return fmt.Appendf(nil, "{%s}", bytes.Join(members, []byte(",")))
}
