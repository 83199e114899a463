package diff_test

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/testkit/rulegen"
	"github.com/iogate/iogate/internal/tools/diff"
	"github.com/iogate/iogate/rules"
)

func TestMain(m *testing.M) { rig.Main(m) }

const (
	diffConfig = `log: {access: false}
enforce: {unknownFields: strip}
networkGroups: {all: {roles: "*"}, three: {roles: [A, B, C]}, two: {roles: [A, B]}, guests: {roles: [A, ROLE_ANONYMOUS]}}`

	// Each value spells its own path. No rule names z, so it stands for all other members.
	probeObjects = `{"a":{"x":"=a.x","z":"=a.z"},"o":{"x":"=o.x","z":"=o.z"},"z":{"x":"=z.x","z":"=z.z"}}`
	probeReply   = `[` + probeObjects + `,{"a":"=a","o":"=o","z":"=z"},   null]`
)

var (
	probeMarks    = []string{`"=a.x"`, `"=a.z"`, `"=o.x"`, `"=o.z"`, `"=z.x"`, `"=z.z"`, `"=a"`, `"=o"`, `"=z"`, "   null"}
	probeRoleSets = []string{"", "A", "B", "C", "A B", "A C", "B C", "A B C"}
)

// ruleDraft is a file of versions, roles and plain lists.
type ruleDraft struct{ *rulegen.Draft }

func (d ruleDraft) String() string {
	versions := []string{d.version("1")}
	stable := 1
	if d.Part("second version").IntN(3) > 0 {
		versions, stable = append(versions, d.version("2")), 1+d.Part("stable").IntN(2)
	}
	return fmt.Sprintf(`{"NAME": "c", "NETWORKGRP": %q, "CURRENTSTABLE": %d, "VERSION": {%s}}`,
		rig.Pick(d.Part("group"), "all", "three", "three", "two", "guests"), stable, strings.Join(versions, ",\n"))
}

func (d ruleDraft) version(number string) string {
	name := rig.Pick(d.Part(number+" name"), "act", "act", "act", "other")
	var roles, request, response []string
	for _, list := range []string{"DEFAULT", "BATCH", "CHAIN"} {
		if w := d.Part(number + list); w.IntN(5) > 0 {
			roles = append(roles, fmt.Sprintf("%q: %s", list, w.Some(4, "A", "B", "C", rig.Pick(w, "A", "permitAll", rules.Anonymous))))
		}
	}
	for _, role := range []string{"permitAll", "A", "B", "C", rules.Anonymous} {
		request = append(request, fmt.Sprintf("%q: %s", role, d.Part(number+role+" in").Some(1, "a", "a.x", "o", "o.x", "*.x", "*")))
		w := d.Part(number + role + " out")
		list := w.Some(2, "a", "a.x", "o", "o.x", "o.*", "*.x")
		if w.IntN(6) == 0 {
			list = rig.Pick(w, `["*"]`, `["*", "-a"]`, `["*", "-o.x"]`, `["*", "-*.x"]`, `["o", "-o.x"]`)
		}
		response = append(response, fmt.Sprintf("%q: %s", role, list))
	}
	return fmt.Sprintf(`%q: {"DEPRECATED": %q, "URI": {%q: {"METHOD": %s, "ROLES": {%s}, "REQUEST": {%s}, "RESPONSE": {%s}}}}`,
		number, rig.Pick(d.Part(number+" date"), "", "", "", "", "2001-01-01"), name, rig.Pick(d.Part(number+" method"), `"POST"`, `"PUT"`, `["PUT", "POST"]`),
		strings.Join(roles, ", "), strings.Join(request, ", "), strings.Join(response, ", "))
}

// abilitiesAt returns all that a caller is seen to be able to do.
func abilitiesAt(r *rig.Rig, roles string) (can []string) {
	var who string
	if roles != "" {
		who = rig.Token("u", strings.Fields(roles)...)
	}
	works := func(line string) (rig.Reply, bool) {
		r.Take()
		got := r.Do(line, who)
		if got.Status >= 400 && !slices.Contains([]int{401, 403, 404, 405, 410}, got.Status) {
			r.T.Fatalf("%s: %d %s", line, got.Status, got.Body)
		}
		return got, got.Status < 300
	}
	for _, version := range []string{"", "-1", "-2"} {
		for _, action := range []string{"act", "other"} {
			target, before := "1.0"+version+"/c/"+action, len(can)
			for _, method := range []string{"POST", "PUT"} {
				got, ok := works(method + " /v" + target + " " + probeObjects)
				if got.Status == 404 {
					break
				} else if !ok {
					continue
				}
				can = append(can, target+" "+method)
				sent := r.Only(r.T).Body
				for _, mark := range probeMarks {
					if strings.Contains(sent, mark) {
						can = append(can, target+" sends "+mark)
					}
					if strings.Contains(got.Body, mark) {
						can = append(can, target+" sees "+mark)
					}
				}
			}
			if len(can) == before {
				continue
			}
			if _, ok := works("POST /b" + target + ` {"batch":[{}]}`); ok {
				can = append(can, target+" batch")
			}
			if _, ok := works(`POST /c1.0 {"steps":[{"call":"c` + version + "/" + action + `"}]}`); ok {
				can = append(can, target+" chain")
			}
		}
	}
	return can
}

// probedRules is rules as diff reads them, and as a gateway was seen to apply them.
type probedRules struct {
	text string
	app  diff.Rules
	can  map[string][]string // by role set
}

func probeRules(r *rig.Rig, text string) probedRules {
	r.Write("rules/0.json", text)
	rig.Must(r.T, r.Gateway.Reload())
	_, snapshot, err := gateway.Compile(gateway.Options{ConfigFile: r.Dir + "/iogate.yaml"})
	rig.Must(r.T, err)
	probed := probedRules{text, diff.RulesOf(snapshot, "1.0", configs.App{}), map[string][]string{}}
	for _, roles := range probeRoleSets {
		probed.can[roles] = abilitiesAt(r, roles)
	}
	return probed
}

// checkFindings holds findings of one kind to what callers can do under one set of rules and not the other.
func checkFindings(found diff.Findings, has, lacks probedRules) error {
	var named []diff.RoleSet
	for _, finding := range found {
		named = append(named, finding.Roles...)
		if finding.Line == 0 {
			return fmt.Errorf("no line in %v", finding)
		}
	}
	for _, roles := range probeRoleSets {
		only := slices.DeleteFunc(slices.Clone(has.can[roles]), func(ability string) bool { return slices.Contains(lacks.can[roles], ability) })
		held := append(strings.Fields(roles), rules.Anonymous)
		isHeld := func(set diff.RoleSet) bool {
			return !slices.ContainsFunc(set, func(role string) bool { return !slices.Contains(held, role) })
		}
		isCaller := func(set diff.RoleSet) bool { return rules.NewRoles(set...) == rules.NewRoles(held...) }
		if len(only) > 0 && !slices.ContainsFunc(named, isHeld) {
			return fmt.Errorf("not reported for [%s]: %q", roles, only)
		}
		if len(only) == 0 && slices.ContainsFunc(named, isCaller) {
			return fmt.Errorf("reported for [%s], who shows no such change", roles)
		}
	}
	return nil
}

func TestDiffReportsJustWhatGatewaysShow(t *testing.T) {
	var rigs [2]*rig.Rig
	for i := range rigs {
		rigs[i] = rig.Start(t, rig.Setup{Rules: rig.OneController, Config: diffConfig})
		rigs[i].Handles(func(w http.ResponseWriter, _ *http.Request) { io.WriteString(w, probeReply) })
	}
	cases := map[string]int{}
	for seed := range testkit.Cases[uint64](15) {
		draft := ruleDraft{rulegen.NewDraft(seed)}
		before := probeRules(rigs[0], draft.String())
		for step := 1; step <= 15; step++ {
			for draft.String() == before.text {
				draft.Change()
			}
			after := probeRules(rigs[step%2], draft.String())
			found := diff.Compare(before.app, after.app, time.Now())
			losses, gains := found.Only(diff.Breaking), found.Only(diff.Exposure)
			for kind, err := range map[diff.Kind]error{diff.Breaking: checkFindings(losses, before, after), diff.Exposure: checkFindings(gains, after, before)} {
				if err != nil {
					t.Fatalf("seed %d, step %d: %s %v\nold: %s\nnew: %s\n%s", seed, step, kind, err, before.text, after.text, found.Text())
				}
			}
			cases[fmt.Sprintf("breaking %t, exposure %t", len(losses) > 0, len(gains) > 0)]++
			if strings.Contains(found.Text(), " + ") {
				cases["two roles"]++
			}
			before = after
		}
	}
	if !testing.Short() && (len(cases) < 5 || slices.Min(slices.Collect(maps.Values(cases))) < 10) {
		t.Fatalf("too few cases of some kind to show anything: %v", cases)
	}
	t.Log(cases)
}
