package main

import (
	"errors"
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

func TestTheTablesHaveMediansRatiosAndTargets(t *testing.T) {
	rows, err := chooseRows("get/S,browser/S,post/S,get/M,post/floats,where-mask/L")
	if err != nil {
		t.Fatal(err)
	}
	took := func(contender string, rounds ...float64) *result {
		r := &result{contender: contender}
		for _, cpu := range rounds {
			r.samples = append(r.samples, sample{cpu: cpu})
		}
		return r
	}
	var out strings.Builder
	printResults(&out, options{}, []measuredRow{
		{row: rows[0], results: []*result{took(bareName, 10), took(iogateName, 14), took(besideName, 20), took(decisionsName, 21)}},
		{row: rows[1], results: []*result{took(bareName, 10), took(iogateName, 11), took(besideName, 11)}},
		{row: rows[2], results: []*result{took(bareName, 10), took(iogateName, 16), took(besideName, 20)}},
		{row: rows[3], results: []*result{took(bareName, 60, 20, 50), took(luaName, 900, 500, 600), took(iogateName, 90, 50, 60)}},
		{row: rows[4], results: []*result{took(bareName, 10), took(iogateName, 22)}},
		{row: rows[5], results: []*result{took(iogateName, 101), took(besideName, 100)}},
	})
	const smallCall = "| iogate | 1.15× bare, or adds half of what beside adds |"
	for _, want := range []string{
		"| iogate | 60.0 | 50.0–90.0 | 1.50 | | 0.10 |", // the median of each round's ratio, which is not 60/50
		"| get/M | 50 | 60 | | | 600 | 1.50 | | |",
		"| get/S " + smallCall + " 1.500 | 1.400 | yes |",
		"| browser/S " + smallCall + " 1.150 | 1.100 | yes |",
		"| post/S " + smallCall + " 1.500 | 1.600 | **no** |",
		"| get/S | iogate-decisions | 1.3× iogate | 1.300 | 1.500 | **no** |",
		"| get/M | iogate | 1.45× bare | 1.450 | 1.500 | **no** |",
		"| get/M | iogate | 1× beside | | | not run |",
		"| post/floats | iogate | 2.2× bare | 2.200 | 2.200 | yes |",
		"| where-mask/L | iogate | 1× beside | 1.000 | 1.010 | **no** |",
	} {
		if !strings.Contains(strings.Join(strings.Fields(out.String()), " "), want) {
			t.Errorf("no %q in\n%s", want, out.String())
		}
	}
}

func TestEachRowGetsTheContendersThatCanRunIt(t *testing.T) {
	for _, c := range []struct{ row, names, want string }{
		{"h2-multi/S", "targets", "nginx iogate beside iogate-fast"},
		{"h2-single/S", "bare,lua,haproxy,iogate-fast", "haproxy iogate-fast"},
		{"get/S", "targets", "bare iogate beside iogate-decisions"},
		{"get/L", "targets,nginx,iogate-fast,iogate-fetched", "nginx bare iogate beside"},
		{"where-claim/M", "targets", "iogate beside iogate-fetched"},
		{"keep/M", "lua,iogate", "iogate"},
		{"get/M", "iogate-where", "iogate-where beside-where"},
	} {
		rows, rowErr := chooseRows(c.row + ",targets")
		chosen, err := chooseContenders(c.names, "release", rows)
		if err := errors.Join(rowErr, err); err != nil {
			t.Fatal(err)
		}
		var entered []string
		for _, contender := range chosen {
			if contender.enters(rows[0]) {
				entered = append(entered, contender.name)
			}
		}
		if got := strings.Join(entered, " "); got != c.want {
			t.Errorf("%s with %s: got %s, want %s", c.row, c.names, got, c.want)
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

func TestAnotherProtocolOrCipherFailsTheMeasurement(t *testing.T) {
	const good = "TLS Protocol: TLSv1.3\nCipher: TLS_AES_128_GCM_SHA256\nServer Temp Key: X25519 253 bits\nApplication protocol: h2\n"
	if err := checkNegotiation(good); err != nil {
		t.Error(err)
	}
	for from, to := range map[string]string{"v1.3": "v1.2", "128": "256", "h2": "http/1.1"} {
		if err := checkNegotiation(strings.Replace(good, from, to, 1)); err == nil {
			t.Errorf("%s passes in place of %s", to, from)
		}
	}
}
