// Package rulegen makes seeded rule files that change in one place at a time, for the tests that compare two sets of rules.
package rulegen

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Draft is a rule file as the seeds of its parts, so that one part can change alone.
type Draft struct {
	world rig.World
	seeds map[string]uint64
}

// NewDraft returns the draft of a seed.
func NewDraft(seed uint64) *Draft { return &Draft{rig.NewWorld(seed), map[string]uint64{}} }

// Part returns the random numbers of one part. They are the same each time, until Change picks that part.
func (d *Draft) Part(name string) rig.World {
	if _, ok := d.seeds[name]; !ok {
		d.seeds[name] = d.world.Uint64()
	}
	return rig.NewWorld(d.seeds[name])
}

// Change gives one of the parts another seed.
func (d *Draft) Change() {
	delete(d.seeds, rig.Pick(d.world, slices.Sorted(maps.Keys(d.seeds))...))
}

// Next changes the draft until render gives another text, which is valid, and returns that text.
// Now and then it changes two parts, so that a grant can move from one list to another.
func (d *Draft) Next(render func(*Draft) string) string {
	before := render(d)
	for ; !isValid(before); before = render(d) {
		clear(d.seeds)
	}
	for {
		start := maps.Clone(d.seeds)
		for range rig.Pick(d.world, 1, 1, 2) {
			for text := render(d); render(d) == text; {
				d.Change()
			}
		}
		if text := render(d); text != before && isValid(text) {
			return text
		}
		d.seeds = start
	}
}

func isValid(text string) bool { return Compile(text) != nil }

// FileBreak separates the files of a text that has several.
const FileBreak = "\n---\n"

// Files returns the rule files of a text.
func Files(text string) []string { return strings.Split(text, FileBreak) }

// Compile returns a snapshot with the files of a text as the app "1.0", or nil if they have an error. Its network
// groups are those of Config.
func Compile(text string) *rules.Snapshot {
	groups := []*rules.Group{{Name: "all", Roles: []string{"*"}}, {Name: "named", Roles: Roles}, {Name: "fewer", Roles: Roles[1:]}}
	var sources rules.Sources
	for i, file := range Files(text) {
		sources.Shared = append(sources.Shared, iostate.File{Path: fmt.Sprint(i, ".json"), Data: []byte(file)})
	}
	snapshot, _ := rules.Compile(sources, rules.Settings{Apps: []string{"1.0"}, Groups: groups})
	return snapshot
}

// Config is the network groups of the rules, for a gateway's configuration.
const Config = `networkGroups: {all: {roles: "*"}, named: {roles: [A, B, C, D]}, fewer: {roles: [B, C, D]}}`

// Roles is the roles that the rules name, besides ROLE_ANONYMOUS.
var Roles = []string{"A", "B", "C", "D"}

// Callers returns every set of Roles.
func Callers() (sets [][]string) {
	sets = [][]string{nil}
	for _, role := range Roles {
		for _, set := range sets {
			sets = append(sets, append(slices.Clone(set), role))
		}
	}
	return sets
}
