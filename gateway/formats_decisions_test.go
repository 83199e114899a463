package gateway_test

import (
	"fmt"
	"testing"

	"github.com/iogate/iogate/internal/decisionlog/logfile"
	"github.com/iogate/iogate/internal/decisionlog/search"
	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestTheFirstFormatOfTheDecisionLogStillOpens(t *testing.T) {
	open := func() *search.Log {
		log, err := search.OpenListed(func() ([]string, error) { return logfile.Files("testdata/decisions-1/d.jsonl") })
		rig.Must(t, err)
		t.Cleanup(log.Close)
		rig.Equal(t, log.Files(), 2)
		return log
	}
	who := func(record search.Record, field filter.Path) (results string) {
		log := open()
		rig.Must(t, log.Who(t.Context(), search.Query{Record: record, Field: field}, func(r *search.Result) error {
			results += fmt.Sprintf("%s %s %s %d saw=%v wrote=%v\n", r.Subject, r.Action, r.Via, r.Status, r.Saw, r.Wrote)
			return nil
		}))
		rig.Equal(t, log.Skipped.Damaged+log.Skipped.Later, 0)
		return results
	}
	rig.Equal(t, who(search.Record{Controller: "person", Key: "2"}, filter.Path{{Name: "email"}}), `bob person/show http 200 saw=true wrote=false
bob person/update http 200 saw=true wrote=false
bob person/list http 200 saw=true wrote=false
bob person/list http 200 saw=true wrote=false
`)
	rig.Equal(t, who(search.Record{Controller: "person", Key: "13"}, nil), `admin person/create steps 201 saw=true wrote=true
admin person/delete undo 204 saw=false wrote=true
`)
	refusals, err := open().Why(t.Context(), "delete")
	rig.Must(t, err)
	rig.Equal(t, len(refusals), 1)
	rig.Equal(t, fmt.Sprint(refusals[0].Outcome, refusals[0].Reasons), "refused[{person.json:99:33 no role of the caller may call person/delete}]")
}
