package decisionlog

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"
)

func decodeAll(t *testing.T, text []byte) (lines []Line) {
	t.Helper()
	for encoded := range bytes.Lines(text) {
		decoder := json.NewDecoder(bytes.NewReader(encoded))
		decoder.DisallowUnknownFields()
		var line Line
		if err := decoder.Decode(&line); err != nil {
			t.Fatalf("%v in %s", err, encoded)
		}
		lines = append(lines, line)
	}
	return lines
}

// fill gives every field of a value a content of its own, so that a field which the encoder forgets is missed.
func fill(value reflect.Value, next func() string) {
	switch _, isTime := value.Interface().(time.Time); {
	case isTime:
		value.Set(reflect.ValueOf(time.Date(2030, 1, 31, 12, 0, 0, 7e6, time.UTC)))
	case value.Kind() == reflect.Struct:
		for i := range value.NumField() {
			fill(value.Field(i), next)
		}
	case value.Kind() == reflect.Slice:
		value.Set(reflect.MakeSlice(value.Type(), 2, 2))
		fill(value.Index(0), next)
		fill(value.Index(1), next)
	case value.Kind() == reflect.Pointer:
		value.Set(reflect.New(value.Type().Elem()))
		fill(value.Elem(), next)
	case value.Kind() == reflect.String:
		value.SetString(next())
	case value.Kind() == reflect.Bool:
		value.SetBool(true)
	default:
		value.SetInt(int64(len(next())))
	}
}

func TestEveryMemberIsEncodedAsOneHarmlessLine(t *testing.T) {
	var want Line
	count := 0
	fill(reflect.ValueOf(&want).Elem(), func() string {
		count++
		return strings.Repeat("é", count) + "\"}\n{\\\x1b[2J\x7f\u009b\u202e\u2028\U000e0001"
	})
	var e encoder
	e.encode(&want)
	if got := decodeAll(t, e.Text); len(got) != 1 || !reflect.DeepEqual(got[0], want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if i := bytes.IndexFunc(e.Text, func(r rune) bool { return !unicode.IsPrint(r) }); i != len(e.Text)-1 {
		t.Errorf("the line has a control character at byte %d: %q", i, e.Text)
	}
}

func numbered(prefix string, count int) (names []string) {
	for i := range count {
		names = append(names, fmt.Sprint(prefix, i))
	}
	return names
}

func TestLongListsGoOnInFurtherLines(t *testing.T) {
	whole := Line{
		ID: "r", Reasons: []Reason{{Text: "because"}}, Withheld: 3, Removed: numbered("removed", 5000),
		Shown: []Group{
			{Records: numbered("a", 20_000), Fields: []string{"id"}, Masked: []string{"phone"}},
			{Records: []string{"b"}, Fields: numbered("field", 9000)},
		},
		Written: &Written{Records: numbered("w", 9000), Fields: []string{"name"}},
	}
	pairs := func(l Line) (all []string) {
		groups := slices.Clone(l.Shown)
		if l.Written != nil {
			groups = append(groups, Group{Records: l.Written.Records, Fields: l.Written.Fields})
		}
		for _, group := range groups {
			for _, record := range group.Records {
				for _, field := range slices.Concat(group.Fields, group.Masked) {
					all = append(all, record+" "+field)
				}
			}
		}
		return append(all, l.Removed...)
	}
	var e encoder
	e.encode(&whole)
	var got []string
	for i, part := range decodeAll(t, e.Text) {
		if got = append(got, pairs(part)...); part.ID != "r" || part.Part != i || (part.Reasons != nil) != (i == 0) || (part.Withheld != 0) != (i == 0) {
			t.Errorf("line %d has the id %q, the part %d, the reasons %v and withheld %d", i, part.ID, part.Part, part.Reasons, part.Withheld)
		}
	}
	if want := pairs(whole); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Errorf("the lines have %d entries, want the same %d as the decision", len(got), len(want))
	}
	for line := range bytes.Lines(e.Text) {
		if len(line) > maxListBytes+1<<10 {
			t.Errorf("a line has %d bytes, want about %d at most", len(line), maxListBytes)
		}
	}
}
