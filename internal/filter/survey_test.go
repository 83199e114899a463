package filter_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/filter"
)

func TestASurveySettlesAfterTheLastNewName(t *testing.T) {
	if !filter.HasVectors() {
		t.Skip("a survey needs the vector instructions")
	}
	const usual = `{"id":1,"pin":2,"home":{"city":3,"zip":4},"work":{"city":5}}`
	var manyNames []string
	for i := range 100 {
		manyNames = append(manyNames, fmt.Sprintf(`"name%d":1`, i))
	}
	for _, tt := range []struct{ name, odd, lastNew string }{
		{"none", usual, `"zip"`},
		{"fewer members", `{"id":1}`, `"zip"`},
		{"another order", `{"home":{"zip":4,"city":3},"pin":2,"id":1}`, `"zip"`},
		{"a new name", `{"id":1,"odd":2}`, `"odd"`},
		{"a long name", `{"id":1,"a-name-that-is-longer-than-one-vector":2}`, `vector"`},
		{"a known name in another place", `{"work":{"zip":"here"}}`, `{"work":{"zip"`},
		{"too many names", "{" + strings.Join(manyNames, ",") + "}", "]"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			// The document is longer than one window of the assembly.
			src := "[" + strings.Repeat(usual+",", 700) + tt.odd + strings.Repeat(","+usual, 10) + "]"
			fields := tree(t, "id home.city work.city")
			got, settled, err := filter.NewSurvey(fields).Append(nil, []byte(src), anyDepth)
			if want, _ := fields.Append(nil, []byte(src), anyDepth); err != nil || string(got) != string(want) {
				t.Fatalf("got %s, %v, want %s", got, err, want)
			}
			if want := strings.Index(src, tt.lastNew) + len(tt.lastNew); settled != want {
				t.Errorf("settled at %d, want %d", settled, want)
			}
		})
	}
}

func TestOnlyPlainNamesAreSurveyed(t *testing.T) {
	for _, lists := range []string{"", "*", "* -pin", "id scores.*.mark"} {
		if filter.NewSurvey(tree(t, lists)) != nil {
			t.Errorf("[%s] has a survey, want none", lists)
		}
	}
}
