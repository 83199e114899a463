package diff_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/tools/diff"
)

// perRole returns the members of an object, one for each of some roles. In the value, # stands for the role's number.
func perRole(count int, value string) string {
	members := make([]string, count)
	for i := range members {
		members[i] = fmt.Sprintf(`"R%d": %s`, i, strings.ReplaceAll(value, "#", fmt.Sprint(i)))
	}
	return strings.Join(members, ", ")
}

// manyRoles has 120 roles, each with an entry of WHERE, a list and a list in a recursive shape. Every role gains two fields.
var manyRoles = file(`"NETWORKGRP": "all", "SHAPES": {"S": {"permitAll": ["id", {"field": "parent", "shape": "S"}«|, "name"»], `+perRole(120, `["s#"]`)+`}},`, "",
	`"WHERE": {`+perRole(120, `{"team": #}`)+`}, "RESPONSE": {"permitAll": [{"shape": "S"}«|, "title"»], `+perRole(120, `["f#", {"field": "o#", "shape": "S"}]`)+`}`)

func TestManyRolesWithWhereAndAShapeTakeLittleMemory(t *testing.T) {
	var found diff.Findings
	rig.AllocatesUnder(t, 200<<20, func() { found = findings(t, manyRoles) })
	var fields []string
	for _, f := range found {
		fields = append(fields, fmt.Sprint(f.Kind, " ", f.Field))
	}
	rig.Equal(t, strings.Join(fields, ", "), "exposure name, exposure title")
}

func BenchmarkManyRoles(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		findings(b, manyRoles)
	}
}

func TestTooManySetsOfRolesAreReportedAsAnExposure(t *testing.T) {
	// Each of the 2^40 sets of roles has a chain of its own through the shape.
	text := file(`"NETWORKGRP": "all", "SHAPES": {"S": {`+perRole(40, `[{"field": "o#", "shape": "S"}]`)+`}},`, "",
		`"RESPONSE": {"permitAll": [«|{"shape": "S"}»]}`)
	exposures := findings(t, text).Only(diff.Exposure)
	rig.Equal(t, len(exposures), 1)
	rig.Equal(t, exposures[0].Message, "may gain fields that are not listed, since the rules are too complex to compare in full")
	rig.Equal(t, names(exposures, nil), true)
}
