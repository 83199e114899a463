package console_test

import (
	"flag"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/testkit/rulegen"
	"github.com/iogate/iogate/internal/tools/console"
	"github.com/iogate/iogate/rules"
)

var searchSeeds = flag.Int("search.seeds", 30, "how many random controllers of each mix the search is held to")

func TestMain(m *testing.M) { rig.Main(m) }

// searchAll returns the hits of every page of a search.
func searchAll(t *testing.T, r *rig.Rig, query string) (hits []console.Hit) {
	t.Helper()
	for {
		page := rig.Decode[console.Search](t, r.Do(fmt.Sprintf("GET /-/docs/search.json?q=%s&scalars=true&offset=%d", url.QueryEscape(query), len(hits)), rig.Admin))
		if hits = append(hits, page.Items...); len(hits) >= page.Total {
			return hits
		}
	}
}

var fieldWithShapeT = regexp.MustCompile(`("field": "[op]", "shape": "T")`)

// randomController returns rules for the controller cN, whose shapes are its own. The field n is left out: every role has it whole,
// so any field would pass inside it. Every third controller has "keep".
func randomController(mix rulegen.Mix, n int) string {
	return rulegen.NewDraft(uint64(n)).Next(func(d *rulegen.Draft) string {
		text := mix.BoundReading(d)
		if n%3 == 0 {
			text = fieldWithShapeT.ReplaceAllString(text, `$1, "keep": {"k": 1}`)
		}
		return strings.NewReplacer(`["n", `, `[`, `["n"]`, `[]`, `"c"`, fmt.Sprintf(`"c%d"`, n), `"S"`, fmt.Sprintf(`"S%d"`, n), `"T"`, fmt.Sprintf(`"T%d"`, n)).Replace(text)
	})
}

// meetsConditions is the members with which an object meets every condition of rulegen.
const meetsConditions = `"k":1,"j":1,"owner":"` + rulegen.Subject + `"`

// unnamed is a field that no random rule names.
const unnamed = "w"

// everywhere returns an object with each field at each place. Arrays add no step to a path, so each field is both a scalar and an object.
func everywhere(depth int) string {
	value := `"ann@example.com"`
	if depth > 0 {
		value = "[" + value + "," + everywhere(depth-1) + "]"
	}
	return fmt.Sprintf(`{%s,"x":%s,"y":%[2]s,"o":%[2]s,"p":%[2]s,%q:%[2]s}`, meetsConditions, value, unnamed)
}

// onlyAt returns an object that has a field at one path, however deep that is.
func onlyAt(path string) string {
	value := `["ann@example.com",` + everywhere(3) + "]"
	for _, name := range slices.Backward(strings.Split(path, ".")) {
		value = fmt.Sprintf(`{%s,%q:%s}`, meetsConditions, name, value)
	}
	return value
}

// addPaths adds the path of each field that has a scalar in it, and reports whether the value has any.
func addPaths(paths map[string]bool, path string, value rawjson.Value) (hasScalar bool) {
	switch value.Kind() {
	case rawjson.Array:
		for element := range value.Elements() {
			hasScalar = addPaths(paths, path, element) || hasScalar
		}
	case rawjson.Object:
		for name, member := range value.Members() {
			hasScalar = addPaths(paths, path+"."+string(name.Text()), member) || hasScalar
		}
	default:
		hasScalar = true
	}
	if hasScalar {
		paths[path] = true
	}
	return hasScalar
}

// pathsLetOut returns the paths, each with a leading dot, at which a caller gets a value when the backend sends a record.
func pathsLetOut(r *rig.Rig, controller string, roles []string, record string) map[string]bool {
	r.Replies(200, "["+record+"]")
	paths := map[string]bool{}
	// Under BIND, the lists of some roles count only if the caller sends the bound field.
	for _, query := range []string{"", "?b=" + rulegen.Subject} {
		if got := r.Do("GET /v1.0/"+controller+"/list"+query, rig.Token(rulegen.Subject, roles...)); got.Status == 200 {
			addPaths(paths, "", rawjson.Value(got.Body))
		}
	}
	r.Take()
	return paths
}

func TestASearchFindsExactlyWhatTheGatewayLetsOut(t *testing.T) {
	for _, mix := range rulegen.Mixes {
		t.Run(mix.Name, func(t *testing.T) {
			var files []string
			for n := range testkit.Cases(*searchSeeds) {
				files = append(files, randomController(mix, n))
			}
			r := rig.Start(t, rig.Setup{Rules: files, Config: rulegen.Config + "\nlog: {level: warn}"})
			queries := []string{"x", "y", "o", unnamed, "o.x", "p.y"}
			matches := map[[2]string][]console.Match{}
			for _, query := range queries {
				for _, hit := range searchAll(t, r, query) {
					matches[[2]string{hit.Controller, query}] = slices.DeleteFunc(hit.Matches, func(m console.Match) bool { return m.In != "response" || m.Kind != "field" })
				}
			}
			callers := [][]string{{rules.Anonymous}, {"A"}, {"B"}, {"C"}, {"D"}, rulegen.Roles}
			outcomes := map[bool]int{}
			for n, file := range files {
				controller := fmt.Sprint("c", n)
				for _, roles := range callers {
					paths := pathsLetOut(r, controller, roles, everywhere(3))
					for _, query := range queries {
						found := matchesOf(matches[[2]string{controller, query}], roles)
						outcomes[found != nil]++
						if fault := missedPath(paths, query, found); fault != "" {
							t.Fatalf("%v %s; the search for %s gives %+v\n%s", roles, fault, query, found, file)
						}
					}
				}
				checked := map[string]bool{}
				for _, query := range queries {
					for _, match := range matches[[2]string{controller, query}] {
						path := strings.ReplaceAll(match.Text, "*", unnamed)
						for _, roles := range callersOf(match) {
							key := fmt.Sprint(path, roles)
							if !strings.HasSuffix("."+path, "."+query) || !checked[key] && !pathsLetOut(r, controller, roles, onlyAt(path))["."+path] {
								t.Fatalf("the search for %s gives %+v, but %v does not get that field\n%s", query, match, roles, file)
							}
							checked[key] = true
						}
					}
				}
			}
			if outcomes[true] < len(files) || outcomes[false] < len(files) {
				t.Errorf("%d searches found a caller and %d did not; want both to be common", outcomes[true], outcomes[false])
			}
		})
	}
}

// callersOf returns each set of roles that has a match.
func callersOf(match console.Match) [][]string {
	if match.Together {
		return [][]string{match.Roles}
	}
	return slices.Collect(slices.Chunk(match.Roles, 1))
}

// matchesOf returns the matches that name a role held alone. For several roles it returns all.
func matchesOf(matches []console.Match, roles []string) (kept []console.Match) {
	for _, match := range matches {
		if len(roles) > 1 || !match.Together && slices.Contains(match.Roles, roles[0]) {
			kept = append(kept, match)
		}
	}
	return kept
}

// missedPath describes a path that a caller gets, and for which the search has no match, or no certain one where it should.
func missedPath(paths map[string]bool, query string, found []console.Match) string {
	hasCertain := slices.ContainsFunc(found, func(m console.Match) bool { return !m.Uncertain })
	for _, path := range slices.Sorted(maps.Keys(paths)) {
		parent, isMatch := strings.CutSuffix(path, "."+query)
		switch {
		case isMatch && found == nil:
			return "gets " + path
		case isMatch && !hasCertain && !strings.Contains(query, ".") && !paths[parent+"."+unnamed]:
			return "gets " + path + " by its name"
		}
	}
	return ""
}
