package main

import (
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/bench/payload"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

func TestARoundWithFailuresGivesNoFigure(t *testing.T) {
	got, err := newSample("Running…\ntotals: 1000 0 2000000 1500\n", 50*time.Millisecond)
	if want := (sample{calls: 1000, cpu: 50, rate: 500, p99: 1.5}); got != want || err != nil {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
	for _, printed := range []string{"totals: 1000 1 2000000 1500", "totals: 0 0 2000000 0", "unable to connect"} {
		if _, err := newSample(printed, time.Second); err == nil {
			t.Errorf("%q was accepted", printed)
		}
	}
}

func TestCPUIsUserPlusSystemTime(t *testing.T) {
	if got, err := parseCPU("7 (a) b) S 1 7 7 0 -1 4194304 90 0 0 0 120 30 5 5 20 0"); got != 1500*time.Millisecond || err != nil {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestTheTablesHaveMediansRatiosAndTargets(t *testing.T) {
	rows, err := chooseRows("get/S,get/M,post/floats")
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	printResults(&out, options{}, []*result{
		{contender: bareName, row: rows[0], samples: []sample{{cpu: 1}}},
		{contender: bareName, row: rows[1], samples: []sample{{cpu: 60}, {cpu: 20}, {cpu: 50}}},
		{contender: luaName, row: rows[1], samples: []sample{{cpu: 900}, {cpu: 500}, {cpu: 600}}},
		{contender: iogateName, row: rows[1], samples: []sample{{cpu: 90}, {cpu: 50}, {cpu: 60}}},
		{contender: bareName, row: rows[2], samples: []sample{{cpu: 10}}},
		{contender: iogateName, row: rows[2], samples: []sample{{cpu: 22}}},
	})
	for _, want := range []string{
		"| iogate | 60.0 | 50.0–90.0 | 1.50 | | 0.10 |", // the median of each round's ratio, which is not 60/50
		"| get/M | 50 | 600 | 60 | 1.50 | | 1.45× bare | **no** |",
		"| post/floats | 10 | | 22 | 2.20 | | 2.2× bare | yes |",
	} {
		if !strings.Contains(strings.Join(strings.Fields(out.String()), " "), want) {
			t.Errorf("no %q in\n%s", want, out.String())
		}
	}
}

func TestRowsAreChosenByName(t *testing.T) {
	for names, want := range map[string]int{"targets": len(targets), "none": 0, "post/shapes,get/S": 11, "post": -1, "put/S": -1, "post/XS": -1} {
		if rows, err := chooseRows(names); (err != nil) != (want < 0) || err == nil && len(rows) != want {
			t.Errorf("%s: got %d rows, %v; want %d", names, len(rows), err, want)
		}
	}
}

func TestTheRulesKeepWhatEachPayloadExpects(t *testing.T) {
	for _, p := range payload.All {
		s, g := &site{lab: &lab{}, dir: t.TempDir(), keep: p.Keep}, iogate{moreControllers: 1, moreRoles: 1}
		if _, err := g.prepare(t.Context(), s); err != nil {
			t.Fatal(err)
		}
		files, _ := iostate.Read(s.path("rules"))
		group := &rules.Group{Name: "public", Roles: append(g.roles(), "ROLE_ADMIN")}
		snapshot, found := rules.Compile(rules.Sources{Shared: files}, rules.Settings{Apps: []string{"1.0"}, Groups: []*rules.Group{group}})
		if len(found) > 0 {
			t.Fatal(found)
		}
		view := snapshot.App("1.0").Controller("person").Stable.Action("show").View(rules.NewRoles("ROLE_USER"))
		if got, err := view.Response.Append(nil, p.Body(), 128); err != nil || string(got) != string(p.Filtered()) {
			t.Errorf("%s: got %.200s, %v", p.Name, got, err)
		}
	}
}

func TestAFailedHTTP2CallFailsTheMeasurement(t *testing.T) {
	const good = "1 200 1000\n2 200 3000\n"
	if got, err := newSample(http2Totals(good, time.Second), time.Millisecond); err != nil || got != (sample{calls: 2, cpu: 500, rate: 2, p99: 3}) {
		t.Errorf("got %+v, %v", got, err)
	}
	for _, log := range []string{"", good + "3 401 5\n", good + "3 -1 5\n"} {
		if _, err := newSample(http2Totals(log, time.Second), time.Millisecond); err == nil {
			t.Errorf("%q passes", log)
		}
	}
}
