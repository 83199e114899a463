package diff_test

import (
	"cmp"
	"flag"
	"fmt"
	"io"
	"net/http"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/testkit/rulegen"
	"github.com/iogate/iogate/internal/tools/diff"
	"github.com/iogate/iogate/rules"
)

var rounds = flag.Int("rounds", 1, "how many times the usual number of seeds the tests of exposures try")

// observation is what one caller got from a gateway.
type observation[T any] interface {
	// Beyond describes something that the other lacks, or is empty.
	Beyond(other T) string
}

// checkExposures changes random rules step by step, and compares each step in both directions. Whenever a real gateway
// lets a caller have more, diff must report an exposure for roles that this caller holds.
func checkExposures[T observation[T]](t *testing.T, r *rig.Rig, seeds int, render func(*rulegen.Draft) string, observe func(credentials string) T) {
	const steps = 10
	type probed struct {
		text     string
		rules    diff.Rules
		byCaller []T
	}
	callers := rulegen.Callers()
	probe := func(text string) probed {
		r.Write("rules/0.json", text)
		rig.Must(t, r.Gateway.Reload())
		p := probed{text: text, rules: diff.RulesOf(rulegen.Compile(text), "1.0", configs.App{})}
		for _, roles := range callers {
			p.byCaller = append(p.byCaller, observe(rig.Token(rulegen.Subject, roles...)))
		}
		return p
	}
	gains, quiet := 0, 0
	check := func(before, after probed) {
		found := diff.Compare(before.rules, after.rules, time.Now()).Only(diff.Exposure)
		if strings.Contains(found.Text(), "too complex") {
			t.Fatalf("diff gave up on small rules\nold: %s\nnew: %s", before.text, after.text)
		}
		gained := false
		for i, roles := range callers {
			more := after.byCaller[i].Beyond(before.byCaller[i])
			if gained = gained || more != ""; more != "" && !names(found, roles) {
				t.Fatalf("no exposure for %s, who now has %s\nold: %s\nnew: %s\n%s", roles, more, before.text, after.text, found.Text())
			}
		}
		if gained {
			gains++
		} else if len(found) == 0 {
			quiet++
		}
	}
	for seed := range seeds * *rounds {
		draft := rulegen.NewDraft(uint64(seed))
		before := probe(draft.Next(render))
		if found := diff.Compare(before.rules, diff.RulesOf(rulegen.Compile(before.text), "1.0", configs.App{}), time.Now()); len(found) > 0 {
			t.Fatalf("findings with no change to\n%s\n%s", before.text, found.Text())
		}
		for range steps {
			after := probe(draft.Next(render))
			check(before, after)
			check(after, before)
			before = after
		}
	}
	total := 2 * steps * seeds * *rounds
	t.Logf("of %d comparisons, %d had a gain, and %d had neither a gain nor an exposure", total, gains, quiet)
	if gains < total/10 || quiet < total/4 {
		t.Error("want a gain in a tenth of them, and no exposure in a quarter; else the test shows little")
	}
}

// names reports whether a finding is for roles that a caller holds.
func names(found diff.Findings, roles []string) bool {
	held := append([]string{"permitAll", rules.Anonymous}, roles...)
	return slices.ContainsFunc(found, func(f diff.Finding) bool {
		return slices.ContainsFunc(f.Roles, func(set diff.RoleSet) bool {
			return !slices.ContainsFunc(set, func(role string) bool { return !slices.Contains(held, role) })
		})
	})
}

func startForDrafts(t *testing.T) *rig.Rig {
	return rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "log: {access: false}\nenforce: {unknownFields: strip}\n" + rulegen.Config})
}

func TestWhateverAGatewayShowsMoreIsAnExposure(t *testing.T) {
	for _, mix := range rulegen.Mixes {
		t.Run(mix.Name, func(t *testing.T) {
			t.Parallel()
			r := startForDrafts(t)
			r.Replies(200, rulegen.List())
			checkExposures(t, r, 8, mix.BoundReading, func(credentials string) rulegen.Shown {
				shown := rulegen.Shown{}
				for _, query := range []string{"", "?b=" + rulegen.Subject} {
					if got := r.Do("GET /v1.0/c/list"+query, credentials); got.Status == 200 {
						shown = append(shown, got.Body)
					}
				}
				r.Take()
				return shown
			})
		})
	}
}

// accepted is what a caller got through to the backend, as a set of descriptions.
type accepted map[string]bool

func (a accepted) Beyond(other accepted) string {
	for what := range a {
		if !other[what] {
			return what
		}
	}
	return ""
}

// addScalars adds the path and the value of each scalar in a body.
func (a accepted) addScalars(path string, value rawjson.Value) {
	if value.Kind().Scalar() {
		a[path+" = "+string(value)] = true
	}
	for name, member := range value.Members() {
		a.addScalars(path+"."+string(name.Text()), member)
	}
}

func TestWhateverAGatewayAcceptsMoreIsAnExposure(t *testing.T) {
	const (
		inner  = `"x":1,"y":1,"o":{"x":1,"y":1},"p":{"x":1,"y":1}`
		opaque = "not JSON"
	)
	bodies := []string{
		`{"x":1,"y":1,"d":1,"o":{` + inner + `},"p":{` + inner + `}}`, `{"y":1,"d":2}`, `{"y":1,"o":{"y":1.5}}`, `{"y":1,"o":{"y":"a"}}`, `{}`, opaque,
	}
	records := rulegen.Records()
	r := startForDrafts(t)
	r.Handles(func(w http.ResponseWriter, request *http.Request) {
		n, _ := strconv.Atoi(path.Base(request.URL.Path))
		w.Header().Set("Content-Type", "application/json")
		io.WriteString(w, records[n])
	})
	checkExposures(t, r, 4, rulegen.Writing, func(credentials string) accepted {
		got := accepted{}
		for _, n := range []int{1, 6} {
			record := fmt.Sprint("record ", n, ": ")
			for _, body := range bodies {
				contentType := map[bool]string{true: "Content-Type: text/plain", false: rig.JSON}[body == opaque]
				status := r.Do(fmt.Sprintf("POST /v1.0/c/save/%d %s", n, body), credentials, contentType).Status
				seen := r.Take()
				if status == 403 || status == 404 {
					break
				} else if status >= 300 {
					continue
				}
				if sent := rawjson.Value(seen[len(seen)-1].Body); body == opaque {
					got[record+opaque] = true
				} else {
					got.addScalars(record, sent)
					got[record+"d = "+cmp.Or(string(sent.Get("d")), "nothing")] = true
				}
			}
			// A default that the caller can replace is no restriction.
			if got[record+"d = 1"] && got[record+"d = 2"] {
				got[record+"d = nothing"] = true
			}
		}
		return got
	})
}
