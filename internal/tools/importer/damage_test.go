package importer

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v4"
)

// sound is a document as lines of JSON, in which each value starts a line of its own.
type sound struct {
	lines  []string
	places []damageable
	refs   map[string]string // the target of each $ref, by its place
}

type damageable struct {
	pointer     string // with a last slash
	kind        yaml.Kind
	first, last int // indexes of lines
	key, comma  string
}

func (s *sound) add(y *yaml.Node, pointer, key, comma string) {
	p := damageable{pointer: pointer, kind: y.Kind, first: len(s.lines), key: key, comma: comma}
	if y.Kind == yaml.ScalarNode {
		var value any
		y.Decode(&value)
		text, _ := json.Marshal(value)
		s.lines = append(s.lines, key+string(text)+comma)
		if strings.HasSuffix(pointer, "/$ref/") {
			s.refs[pointer] = y.Value + "/"
		}
	} else {
		brackets, step := "[]", 1
		if y.Kind == yaml.MappingNode {
			brackets, step = "{}", 2
		}
		s.lines = append(s.lines, key+brackets[:1])
		for i := step - 1; i < len(y.Content); i += step {
			name, key, comma := fmt.Sprint(i), "", ","
			if step == 2 {
				name, key = strings.ReplaceAll(y.Content[i-1].Value, "/", "~1"), quote(y.Content[i-1].Value)+": "
			}
			if i == len(y.Content)-1 {
				comma = ""
			}
			s.add(y.Content[i], pointer+name+"/", key, comma)
		}
		s.lines = append(s.lines, brackets[1:]+comma)
	}
	p.last = len(s.lines) - 1
	s.places = append(s.places, p)
}

func (s *sound) with(p damageable, damage string) string {
	return strings.Join(slices.Concat(s.lines[:p.first], []string{p.key + damage + p.comma}, s.lines[p.last+1:]), "\n")
}

// needs reports whether what stands at one place holds, lies in or refers to the other.
func (s *sound) needs(from, place string) bool {
	for reached, i := []string{from}, 0; i < len(reached); i++ {
		if strings.HasPrefix(place, reached[i]) || strings.HasPrefix(reached[i], place) {
			return true
		}
		for at, target := range s.refs {
			if strings.HasPrefix(at, reached[i]) && !slices.Contains(reached, target) {
				reached = append(reached, target)
			}
		}
	}
	return false
}

// byRoute returns the fields that each action grants, since damage may rename it.
func (w written) byRoute() map[string][]string {
	grants := map[string][]string{}
	for _, a := range w.actions {
		route := "#/paths/" + strings.ReplaceAll(a.Upstream, "/", "~1") + "/" + strings.ToLower(a.Method) + "/"
		grants[route] = []string{}
		for side, lists := range map[string]writtenLists{"sent ": a.Request, "shown ": a.Response} {
			for _, path := range w.paths(lists) {
				grants[route] = append(grants[route], side+path)
			}
		}
		slices.Sort(grants[route])
	}
	return grants
}

var damages = map[yaml.Kind][]string{
	yaml.MappingNode:  {`42`, `"oops"`, `null`, `[42]`, `{"$ref": "#/gone"}`, `{"$ref": 42}`, `{"$ref": "gone.yaml"}`},
	yaml.SequenceNode: {`null`, `[[42]]`, `{"$ref": "#/gone"}`},
	yaml.ScalarNode:   {`[[42]]`, `{"$ref": "#/gone"}`},
}

func TestDamageInOnePlaceCostsOnlyWhatNeedsThatPlace(t *testing.T) {
	for _, name := range []string{"shop.yaml", "shop-swagger.yaml"} {
		t.Run(name, func(t *testing.T) {
			var root yaml.Node
			data, _ := os.ReadFile(filepath.Join("testdata", name))
			if err := yaml.Unmarshal(data, &root); err != nil {
				t.Fatal(err)
			}
			s, file := &sound{refs: map[string]string{}}, filepath.Join(t.TempDir(), "api")
			s.add(root.Content[0], "#/", "", "")
			whole := importFile(t, save(t, file, strings.Join(s.lines, "\n")), forAdmin)
			if len(whole.Notes) > 0 || len(whole.actions) < 3 {
				t.Fatalf("the sound document has the actions %s and the notes %v", whole.names(), whole.Notes)
			}
			random := rand.New(rand.NewPCG(16, 1))
			for _, p := range s.places[:len(s.places)-1] {
				for _, i := range random.Perm(len(damages[p.kind]))[:2] {
					damage := damages[p.kind][i]
					// After a comment the file is YAML.
					text := s.with(p, damage) + []string{"", "\n# end"}[random.IntN(2)]
					for _, fault := range s.faults(p, whole, importFile(t, save(t, file, text), forAdmin)) {
						t.Errorf("%s as %s: %s", p.pointer, damage, fault)
					}
				}
			}
		})
	}
}

func (s *sound) faults(p damageable, whole, damaged written) (faults []string) {
	after := damaged.byRoute()
	for route, before := range whole.byRoute() {
		shared := route[:strings.LastIndex(route[:len(route)-1], "/")] + "/parameters/"
		if !s.needs(route, p.pointer) && !s.needs(shared, p.pointer) && (after[route] == nil || !slices.Equal(after[route], before)) {
			faults = append(faults, fmt.Sprintf("%s has %q in place of %q", route, after[route], before))
		}
		for _, grant := range after[route] {
			if !slices.ContainsFunc(before, func(old string) bool { return covers(old, grant) }) {
				faults = append(faults, fmt.Sprintf("%s gained %q", route, grant))
			}
		}
	}
	if !slices.ContainsFunc(damaged.Notes, func(n Note) bool { return n.Line == p.first+1 }) {
		faults = append(faults, fmt.Sprintf("no note is on line %d: %v", p.first+1, damaged.Notes))
	}
	return faults
}

// covers reports whether one grant gives all that another does. A bare value in place of an object gives none of its fields.
func covers(old, grant string) bool {
	path, isBare := strings.CutSuffix(grant, "?")
	return old == grant || old == path || strings.HasPrefix(path, old+".") || isBare && strings.HasPrefix(old, path+".")
}
