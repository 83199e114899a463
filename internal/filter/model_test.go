package filter_test

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
)

// model is the filter done the slow and plain way: it decodes with
// encoding/json, and asks the lists about each member's path.
type model []modelList

type modelList struct{ granted, excluded [][]string }

func newModel(lists string) model {
	var m model
	for text := range strings.SplitSeq(lists, "|") {
		var list modelList
		for entry := range strings.FieldsSeq(text) {
			if path, minus := strings.CutPrefix(entry, "-"); minus {
				list.excluded = append(list.excluded, strings.Split(path, "."))
			} else if entry == "*" {
				list.granted = append(list.granted, nil)
			} else {
				list.granted = append(list.granted, strings.Split(entry, "."))
			}
		}
		m = append(m, list)
	}
	return m
}

// overlaps reports whether the shorter of the two leads to the longer.
func overlaps(pattern, path []string) bool {
	for i := range min(len(pattern), len(path)) {
		if pattern[i] != "*" && pattern[i] != path[i] {
			return false
		}
	}
	return true
}

// whole reports whether some list grants path and takes nothing out of it.
func (m model) whole(path []string) bool {
	covers := func(pattern []string) bool { return len(pattern) <= len(path) && overlaps(pattern, path) }
	touches := func(pattern []string) bool { return overlaps(pattern, path) }
	return slices.ContainsFunc(m, func(list modelList) bool {
		return slices.ContainsFunc(list.granted, covers) && !slices.ContainsFunc(list.excluded, touches)
	})
}

// partly reports whether anything at or under path is granted whole.
func (m model) partly(path []string) bool {
	if m.whole(path) {
		return true
	}
	return len(path) < longestEntry && slices.ContainsFunc(allNames, func(name string) bool {
		return m.partly(append(slices.Clip(path), name))
	})
}

// filter returns "" for a value that is left out. value is valid, with no space around it.
func (m model) filter(value []byte, path []string) string {
	if m.whole(path) || string(value) == "null" {
		return string(value)
	}
	if value[0] != '{' && value[0] != '[' {
		return ""
	}
	decoder := json.NewDecoder(bytes.NewReader(value))
	_, _ = decoder.Token()
	var kept []string
	for decoder.More() {
		label, at := "", path
		if value[0] == '{' {
			start := decoder.InputOffset()
			name, _ := decoder.Token()
			label = strings.TrimLeft(string(value[start:decoder.InputOffset()]), ", \t\r\n") + ":"
			at = append(slices.Clip(path), name.(string))
		}
		var inner json.RawMessage
		_ = decoder.Decode(&inner)
		if text := m.filter(inner, at); text != "" && (label == "" || m.partly(at)) {
			kept = append(kept, label+text)
		}
	}
	return string(value[:1]) + strings.Join(kept, ",") + string(value[len(value)-1:])
}
