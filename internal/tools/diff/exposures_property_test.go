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
	"github.com/iogate/iogate/internal/testkit"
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
// lets a caller have more, diff must report an exposure for roles that this caller holds, at the controller c or at a shape.
func checkExposures[T observation[T]](t *testing.T, r *rig.Rig, seeds int, render func(*rulegen.Draft) string, observe func(credentials string) T) {
	const steps = 10
	type probed struct {
		text     string
		rules    diff.Rules
		byCaller []T
	}
	callers := rulegen.Callers()
	probe := func(text string) probed {
		r.WriteRules(rulegen.Files(text))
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
		found = slices.DeleteFunc(found, func(f diff.Finding) bool { return f.Controller != "c" && f.Shape == "" })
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
	seeds = testkit.Cases(seeds * *rounds)
	for seed := range seeds {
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
	total := 2 * steps * seeds
	t.Logf("of %d comparisons, %d had a gain, and %d had neither a gain nor an exposure", total, gains, quiet)
	if !testing.Short() && (gains < total/10 || quiet < total/4) {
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

// addObjects adds each scalar of a reply's records, and how many objects each record has in its list o.
func (a accepted) addObjects(request string, reply rawjson.Value) {
	for record := range reply.Elements() {
		name, count := request+" record "+string(record.Get("n")), 0
		a.addScalars(name, record)
		if record.Get("card") != nil {
			a[name+`.card = "***"`] = true // every mask shows as much as redact
		}
		for element := range record.Get("o").Elements() {
			count++
			a[fmt.Sprint(name, " has ", count, " objects in o")] = true
			a.addScalars(name+".o", element)
		}
	}
}

func TestWhateverParentsAndClaimsShowMoreIsAnExposure(t *testing.T) {
	for name, test := range map[string]struct {
		render  func(*rulegen.Draft) string
		targets []string
	}{
		"a list":           {rulegen.RelatedList, []string{"list"}},
		"a read by LOOKUP": {rulegen.RelatedHistory, []string{"list/1", "list/2?via=3", "list/4?via=6", "list/7?via=7"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := startForDrafts(t)
			r.Handles(rulegen.ServeRelated)
			checkExposures(t, r, 8, test.render, func(credentials string) accepted {
				got := accepted{}
				for _, target := range test.targets {
					if reply := r.Do("GET /v1.0/c/"+target, credentials); reply.Status == 200 {
						got.addObjects(target, rawjson.Value(reply.Body))
					} else if reply.Status >= 500 {
						t.Fatalf("%s: %d %s", target, reply.Status, reply.Body)
					}
				}
				r.Take()
				return got
			})
		})
	}
}

func TestWhateverValuesAGatewayAcceptsMoreIsAnExposure(t *testing.T) {
	t.Parallel()
	bodies := []string{
		`{}`, `{"status":"draft"}`, `{"status":"open"}`, `{"link":1}`, `{"link":6}`, `{"team":2}`, `{"target":0}`,
		`{"o":[{"k":1,"j":0}]}`, `{"o":[{"k":1,"j":1},{"k":0,"j":1}]}`,
	}
	r := startForDrafts(t)
	r.Handles(rulegen.ServeRelated)
	checkExposures(t, r, 4, rulegen.RelatedWrite, func(credentials string) accepted {
		got := accepted{}
		for _, target := range []string{"save/3", "save/5"} {
			for _, body := range bodies {
				status := r.Do("POST /v1.0/c/"+target+" "+body, credentials, rig.JSON).Status
				if seen := r.Take(); status < 300 {
					got[target+" "+seen[len(seen)-1].Body] = true
				} else if body == `{}` {
					break
				}
			}
		}
		return got
	})
}
