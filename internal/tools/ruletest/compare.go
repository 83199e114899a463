package ruletest

import (
	"fmt"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// maxDifferences is the most differences that are listed for one body. Any further differences are only counted.
const maxDifferences = 20

// location is the path of a value within a body, such as results[2].title. The empty location is the whole body.
type location string

func (p location) member(name string) location {
	escaped := location(filter.Path{{Name: clip(name)}}.Escaped())
	if p == "" {
		return escaped
	}
	return p + "." + escaped
}

func (p location) element(index int) location {
	return location(fmt.Sprintf("%s[%d]", string(p), index))
}

func (p location) String() string {
	if p == "" {
		return "the whole"
	}
	return string(p)
}

// differences returns a message for each difference between two JSON values. The order of object members does not
// matter, and numbers are compared by value, so 7 equals 7.0.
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

func (c *comparison) compare(at location, want, got rawjson.Value) {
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

func (c *comparison) objects(at location, want, got rawjson.Value) {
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

func (c *comparison) arrays(at location, want, got []rawjson.Value) {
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
