package console_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/internal/tools/console"
	"github.com/iogate/iogate/internal/tools/importer"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

func importKubernetes(t testing.TB) (files []string) {
	result, err := importer.Import(filepath.Join(testkit.Corpus(t, "kubernetes"), "swagger.json"), importer.Options{Roles: []string{"ROLE_ADMIN"}})
	rig.Must(t, err)
	for _, file := range result.Files {
		files = append(files, string(file.Data))
	}
	return files
}

func TestKubernetes(t *testing.T) {
	testkit.SkipIfShort(t)
	r := rig.Start(t, rig.Setup{Rules: importKubernetes(t)})

	t.Run("a search for data finds every action that lets out a Secret's data", func(t *testing.T) {
		const planted, secret = "c2VjcmV0", `{"kind":"Secret","metadata":{"name":"a"},"data":{"password":"c2VjcmV0"}}`
		paths := map[string]string{} // at which each action lets the planted value out
		for _, hit := range searchAll(t, r, "/secrets") {
			body, path := secret, "data"
			switch {
			case strings.HasPrefix(hit.Action, "watch"):
				body, path = `{"type":"ADDED","object":`+secret+"}", "object.data"
			case strings.HasPrefix(hit.Action, "list"):
				body, path = `{"kind":"SecretList","items":[`+secret+"]}", "items.data"
			}
			r.Replies(200, body)
			line := hit.Methods[0] + " /v1.0" + strings.NewReplacer("{namespace}", "n", "{name}", "a").Replace(hit.Path)
			if hit.Methods[0] != "GET" && hit.Methods[0] != "DELETE" {
				line += " {}"
			}
			got := r.Do(line, rig.Admin)
			if got.Status != 200 {
				t.Fatalf("%s: got %d %s", line, got.Status, got.Body)
			}
			if strings.Contains(got.Body, planted) {
				paths[hit.Action] = path
			}
		}
		// They create, read, patch and replace one, and there are two lists and three watches.
		if len(paths) != 9 {
			t.Fatalf("got %v, want 9 actions that let a Secret out", paths)
		}
		for query, within := range map[string]int{"data": 75, "Secret.data": len(paths)} {
			hits := rig.Decode[console.Search](t, r.Do("GET /-/docs/search.json?q="+query, rig.Admin)).Items
			if within > len(hits) {
				hits = searchAll(t, r, query)
			}
			for action, path := range paths {
				isMatch := func(m console.Match) bool {
					return m.Text == path && m.In == "response" && m.Uncertain == (path == "object.data") && slices.Equal(m.Roles, []string{"ROLE_ADMIN"})
				}
				if !slices.ContainsFunc(hits[:within], func(hit console.Hit) bool { return hit.Action == action && slices.ContainsFunc(hit.Matches, isMatch) }) {
					t.Errorf("the first %d hits for %s lack %s with %s", within, query, action, path)
				}
			}
		}
	})

	t.Run("pages are small", func(t *testing.T) {
		for target, most := range map[string]int{
			"controllers.json": 10_000, "search.json?q=name": 100_000, "search.json?q=io": 100_000, "search.json?q=secret": 100_000,
			"grid.json?controller=coreV1": 300_000, "grid.json?controller=coreV1&offset=60&under=spec.containers": 300_000,
		} {
			if got := r.Do("GET /-/docs/"+target, rig.Admin); got.Status != 200 || len(got.Body) > most {
				t.Errorf("%s: got %d with %d bytes, want 200 with at most %d", target, got.Status, len(got.Body), most)
			}
		}
	})
}

// BenchmarkKubernetes measures each answer as the first after a load, and again once the rules are warm.
func BenchmarkKubernetes(b *testing.B) {
	var sources rules.Sources
	for i, text := range importKubernetes(b) {
		sources.Shared = append(sources.Shared, iostate.File{Path: fmt.Sprint(i, ".json"), Data: []byte(text)})
	}
	for _, name := range []string{"data", "Secret.data", "name", "secret", "io", "grid"} {
		b.Run(name, func(b *testing.B) {
			snapshot, found := rules.Compile(sources, rules.Settings{Apps: []string{"1"}})
			rig.Must(b, found.Err())
			var searches console.Searches
			answer := func() {
				var err error
				if name == "grid" {
					_, err = console.NewGrid(snapshot.App("1"), console.GridQuery{Controller: "coreV1", Offset: 60})
				} else {
					_, err = searches.Search(snapshot.App("1"), console.SearchQuery{Text: name})
				}
				rig.Must(b, err)
			}
			start := time.Now()
			answer()
			first := time.Since(start)
			for b.Loop() {
				answer()
			}
			b.ReportMetric(float64(first.Milliseconds()), "ms/first")
		})
	}
}
