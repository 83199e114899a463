package ruletest

import (
	"fmt"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// maxDifferences is how many of one body are spelt out.
const maxDifferences = 20

// place is where a value is in a body, such as results[2].title. That of the whole body is empty.
type place string

func (p place) member(name string) place {
	escaped := place(filter.Path{{Name: clip(name)}}.Escaped())
	if p == "" {
		return escaped
	}
	return p + "." + escaped
}

func (p place) element(index int) place { return place(fmt.Sprintf("%s[%d]", string(p), index)) }

func (p place) String() string {
	if p == "" {
		return "the whole"
	}
	return string(p)
}

// differences says where two values differ as JSON: members may be in any order, and numbers go by their exact value.
func differences(want, got rawjson.Value) []string {
	var c comparison
	c.compare("", want, got)
	if c.more > 0 {
		return append(c.found, fmt.Sprintf("and %d more", c.more))
	}
	return c.found
}

type comparison struct {
	found []string
	more  int
}

func (c *comparison) add(format string, args ...any) {
	if len(c.found) == maxDifferences {
		c.more++
		return
	}
	c.found = append(c.found, fmt.Sprintf(format, args...))
}

func (c *comparison) compare(at place, want, got rawjson.Value) {
	switch {
	case want == nil:
		c.add("%s is unexpected: got %s", at, clip(string(got)))
	case got == nil:
		c.add("%s is missing: expected %s", at, clip(string(want)))
	case want.Kind() == rawjson.Object && got.Kind() == rawjson.Object:
		c.objects(at, want, got)
	case want.Kind() == rawjson.Array && got.Kind() == rawjson.Array:
		c.arrays(at, slices.Collect(want.Elements()), slices.Collect(got.Elements()))
	case !jsonequal.Strict(want, got):
		c.add("%s is different: expected %s, got %s", at, clip(string(want)), clip(string(got)))
	}
}

func (c *comparison) objects(at place, want, got rawjson.Value) {
	wanted, present := want.ByName(), got.ByName()
	for key, value := range got.Members() {
		name := string(key.Text())
		c.compare(at.member(name), wanted[name], value)
	}
	for key, value := range want.Members() {
		if name := string(key.Text()); present[name] == nil {
			c.compare(at.member(name), value, nil)
		}
	}
}

func (c *comparison) arrays(at place, want, got []rawjson.Value) {
	for i := range max(len(want), len(got)) {
		c.compare(at.element(i), elementAt(want, i), elementAt(got, i))
	}
}

func elementAt(list []rawjson.Value, i int) rawjson.Value {
	if i < len(list) {
		return list[i]
	}
	return nil
}
