package policy_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/testkit/rulegen"
	"github.com/iogate/iogate/rules"
)

// recursiveRepo is a controller whose replies hide a token at any depth of parents.
var recursiveRepo = rig.Controller("p", `"SHAPES": {"Repo": {"permitAll": ["*", "-token", "-parent", {"field": "parent", "shape": "Repo"}]}},`,
	`"show": {"METHOD": "GET", "SOCKET": true, "RESPONSE": {"permitAll": [{"shape": "Repo"}]}}`)

var showingAll = rig.Controller("p", "", `"show": {"METHOD": "GET", "SOCKET": true, "RESPONSE": {"permitAll": ["*"]}}`)

func TestAStreamEndsWhenAReloadBringsARecursiveShape(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		const event = `{"id":1,"parent":{"token":"secret"}}` + "\n"
		r := rig.Start(t, rig.Setup{Rules: []string{showingAll}})
		reloaded := make(chan struct{})
		r.Handles(func(w http.ResponseWriter, request *http.Request) {
			w.Header().Set("Content-Type", "application/x-ndjson")
			for _, next := range []<-chan struct{}{reloaded, request.Context().Done()} {
				io.WriteString(w, event)
				w.(http.Flusher).Flush()
				select {
				case <-next:
				case <-request.Context().Done():
				}
			}
		})
		stream := r.OpenStream("/v1.0/p", rig.User)
		defer stream.Close()
		lines := bufio.NewReader(stream)
		first, err := lines.ReadString('\n')
		rig.Must(t, err)
		rig.Equal(t, first, event)

		r.Write("rules/0.json", recursiveRepo)
		rig.Must(t, r.Gateway.Reload())
		close(reloaded)
		rest, err := io.ReadAll(lines)
		rig.Equal(t, string(rest), "")
		if err == nil || strings.Contains(err.Error(), "Timeout") {
			t.Errorf("the read ended with %v, want the stream cut off", err)
		}
	})
}

func TestASocketEndsWhenAReloadBringsARecursiveShape(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{showingAll}})
	caller, backend := r.Open("/v1.0/p", rig.User)
	backend.Says(`{"token":"secret"}`)
	caller.Hears(`{"token":"secret"}`)
	r.Write("rules/0.json", recursiveRepo)
	rig.Must(t, r.Gateway.Reload())
	backend.Says(`{"token":"secret"}`)
	if got := caller.Next(); !strings.HasPrefix(got, "close 1008 forbidden") {
		t.Errorf("heard %s, want close 1008 forbidden", got)
	}
}

// policyUnder returns the policy of a caller for c/list.
func policyUnder(set *policy.Set, snapshot *rules.Snapshot, roles ...string) policy.Policy {
	known := claims.Set{}.WithSubject(rulegen.Subject)
	return set.Bind(snapshot.App("1.0").Controller("c").Stable.Action("list"), rules.NewRoles(roles...), &known)
}

func TestCovers(t *testing.T) {
	set, err := policy.NewSet(configs.Default())
	rig.Must(t, err)
	const (
		last4, redact = `{"field": "x", "mask": "last4"}`, `{"field": "x", "mask": "redact"}`
		redactSome    = `{"field": "x", "mask": "redact", "where": {"k": 1}}`
		three         = `"WHERE": {"A": true, "B": true, "C": {"k": 1}},`
	)
	sees := func(entries string) string { return `"RESPONSE": {"A": [` + entries + `]}` }
	for name, test := range map[string]struct {
		before, after string
		want          bool
	}{
		"a field more":                  {sees(`"x"`), sees(`"x", "y"`), true},
		"a conditional redact added":    {sees(last4), sees(last4 + "," + redactSome), false},
		"a conditional redact kept":     {sees(last4 + "," + redactSome), sees(last4 + "," + redactSome + `, "y"`), true},
		"a redact made conditional":     {sees(last4 + "," + redact), sees(last4 + "," + redactSome), true},
		"a redact freed from its WHERE": {three + `"RESPONSE": {"A": [` + last4 + `], "C": [` + redact + `]}`, `"RESPONSE": {"A": [` + last4 + `], "C": [` + redact + `]}`, false},
		"a field that takes two roles, beside a third with *": {
			three + `"RESPONSE": {"A": [{"field": "o", "shape": "S"}], "C": ["*"]}`, three + `"RESPONSE": {"A": [{"field": "o", "shape": "T"}], "C": ["*"]}`, false,
		},
		"a search field moved to a role that reaches less": {
			three + `"REQUEST": {"A": ["q"]},` + sees(`"x"`), three + `"REQUEST": {"C": ["q"]},` + sees(`"x"`), false,
		},
	} {
		t.Run(name, func(t *testing.T) {
			under := func(keys string) policy.Policy {
				return policyUnder(set, rulegen.Compile(fmt.Sprintf(`{"NAME": "c", "NETWORKGRP": "named", "SHAPES": {"S": {"B": ["x", "y"]}, "T": {"B": ["y"]}},
					"VERSION": {"1": {"URI": {"list": {"METHOD": "GET", %s}}}}}`, keys)), "A", "B", "C")
			}
			rig.Equal(t, under(test.after).Covers(under(test.before)), test.want)
		})
	}
}

func TestAPolicyNeverCoversOneThatShowsWhatItHides(t *testing.T) {
	const seeds, steps = 15, 10
	set, err := policy.NewSet(configs.Default())
	rig.Must(t, err)
	document := policy.NewDocument([]byte(rulegen.List()))
	type probed struct {
		text   string
		policy policy.Policy
		shown  rulegen.Shown
	}
	probe := func(t *testing.T, text string) (byCaller []probed) {
		snapshot := rulegen.Compile(text)
		for _, roles := range rulegen.Callers() {
			p := probed{text, policyUnder(set, snapshot, roles...), nil}
			body, err := p.policy.Filter(nil, document)
			rig.Must(t, err)
			p.shown = rulegen.Shown{string(body)}
			byCaller = append(byCaller, p)
		}
		return byCaller
	}
	for _, mix := range rulegen.Mixes {
		t.Run(mix.Name, func(t *testing.T) {
			t.Parallel()
			narrowed, widenedAndCovered := 0, 0
			check := func(before, after probed) {
				hidden, covers := before.shown.Beyond(after.shown), after.policy.Covers(before.policy)
				switch {
				case hidden != "" && covers:
					t.Fatalf("%s is covered, but only the old policy shows %s\nold: %s\nnew: %s", before.policy.View().Roles, hidden, before.text, after.text)
				case hidden != "":
					narrowed++
				case covers && after.shown.Beyond(before.shown) != "":
					widenedAndCovered++
				}
			}
			for seed := range testkit.Cases[uint64](seeds) {
				draft := rulegen.NewDraft(seed)
				before := probe(t, draft.Next(mix.Reading))
				for range steps {
					after := probe(t, draft.Next(mix.Reading))
					for i := range after {
						check(before[i], after[i])
						check(after[i], before[i])
					}
					before = after
				}
			}
			if !testing.Short() && (narrowed < 50 || widenedAndCovered < 20) {
				t.Errorf("%d policies were narrowed, and %d were widened and covered; want 50 and 20, or the test shows little", narrowed, widenedAndCovered)
			}
		})
	}
}
