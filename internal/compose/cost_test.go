//go:build !race

package compose_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestALongNameIsNotCopiedForEachElementOfAStep(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.ComposeRules})
	data := `{"` + strings.Repeat("k", 256<<10) + `":[` + strings.Repeat("null,", 10_000) + `null]}`
	rig.AllocatesUnder(t, 64<<20, func() { r.Do(`POST /c1.0 {"steps":[{"call":"p/show","data":`+data+`}]}`, rig.User) })
}

func TestALongNameIsNotCopiedForEachFaultUnderIt(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `"show": {"METHOD": "POST", "REQUEST": {"permitAll": ["byId.*.name"]}}`)}})
	body := `{"byId":{"` + strings.Repeat("k", 256<<10) + `":[` + strings.Repeat("1,", 5_000) + `1]}}`
	rig.AllocatesUnder(t, 64<<20, func() { r.Do("POST /v1.0/p/show "+body, rig.User).Refuses(t, 400, "invalid_value") })
}

func TestABatchDoesNotHoldItsQueryOnceForEachItem(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.ComposeRules})
	line := "POST /b1.0/p/show?" + strings.Repeat("_&", 9_000) + ` {"batch":[` + strings.Repeat("{},", 199) + `{"no":1}]}`
	rig.AllocatesUnder(t, 64<<20, func() { rig.Equal(t, r.Do(line, rig.User).Status, 400) })
}

func TestAnAnonymousBodyOfMillionsOfMembersCostsLittleMoreThanItsSize(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: append([]string{rig.InGroup("open", "open")}, rig.ComposeRules...), Config: rig.DocsGroups})
	members := strings.Repeat(`"":0,`, 2_000_000) + `"":0}`
	for _, line := range []string{"POST /c1.0 {", `POST /c1.0 {"steps":[{`, "POST /c1.0/open {", "POST /b1.0/open {"} {
		target, body, _ := strings.Cut(line, " {")
		packed := target + " " + rig.Gzipped("{"+body+members+strings.Repeat("]}", strings.Count(body, "[")))
		rig.AllocatesUnder(t, uint64(8*len(members)), func() { rig.Equal(t, r.Do(packed, "Content-Encoding: gzip").Status/100, 4) })
	}
	r.Untouched(t)
}

func TestAStepIsNotCopiedForEachLevelOfEachReplacement(t *testing.T) {
	const depth = 29
	r := startComposing(t, "")
	r.Replies(200, `{"id":1}`)
	var replacements []string
	for i := range 32 {
		replacements = append(replacements, fmt.Sprintf(`{"movePath":[0,"result","id"],"toPath":["at",%s"r%d"]}`, strings.Repeat(`"a",`, depth), i))
	}
	data := `{"at":` + strings.Repeat(`{"a":`, depth) + `{"rows":[` + strings.Repeat("1,", 500_000) + "1]" + strings.Repeat("}", depth+2)
	line := `POST /c1.0 {"steps":[{"call":"q/1"},{"call":"p/add","data":` + data + `,"replacements":[` + strings.Join(replacements, ",") + "]}]}"
	rig.AllocatesUnder(t, 32<<20, func() { rig.Equal(t, r.Do(line, rig.User).Status, 200) })
	rig.Equal(t, strings.Count(r.Take()[1].Body, `"r`), 1+32)
}
