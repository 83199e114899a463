package policy_test

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/disclosure"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// twins is the same rules twice: with the fast paths, and with the general walk alone.
type twins struct {
	file          string
	action        *rules.Action
	fast, general *policy.Set
}

func newTwins(t *testing.T, file string) twins {
	settings := rules.Settings{Apps: []string{"1"}, Groups: []*rules.Group{{Name: "public", Roles: roleNames}}}
	snapshot, found := rules.Compile(rules.Sources{Shared: []iostate.File{{Data: []byte(file)}}}, settings)
	rig.Must(t, found.Err())
	fast, err := policy.NewSet(configs.Default())
	rig.Must(t, err)
	general, err := policy.NewSet(configs.Default())
	rig.Must(t, err)
	general.WalkOnly()
	return twins{file, snapshot.App("1").Controller("p").Stable.Default, fast, general}
}

// compare filters a text both ways, and returns the body. The bytes, the error and the decision log's account must be equal.
func (tw twins) compare(t *testing.T, roles []string, text string) string {
	filter := func(set *policy.Set) (body, all string) {
		p := set.Bind(tw.action, rules.NewRoles(roles...), new(claims.Set{}.WithSubject("u")))
		document, dropped := policy.NewDocument([]byte(text)), &disclosure.Dropped{}
		out, removal, err := p.Noting(dropped).FilterReply(nil, document)
		if len(out) == 0 {
			return "", fmt.Sprint(removal, err)
		}
		account := p.Account(document, out, dropped)
		all = fmt.Sprintln(string(out), removal, account.Removed, account.Withheld)
		for _, group := range account.Groups() {
			all += fmt.Sprintln(group.Keys, slices.Sorted(slices.Values(group.Plain)), slices.Sorted(slices.Values(group.Masked)))
		}
		return string(out), all
	}
	body, got := filter(tw.fast)
	if _, want := filter(tw.general); got != want {
		t.Errorf("%s\nroles %v\nreply %s\n got %s\nwant %s", tw.file, roles, text, got, want)
	}
	return body
}

// conditionalModel draws a model with further entries, whose conditions hold for about half of all objects.
func (w world) conditionalModel() model {
	m := w.model()
	often := func() object {
		return object{rig.Pick(w.World, fieldNames...): rig.Pick(w.World, object{"GE": 1.0}, object{"NE": object{"claim": "sub"}}, object{"EXISTS": true})}
	}
	for _, lists := range []modelLists{m.response, m.shapes[shapeNames[0]], m.shapes[shapeNames[1]]} {
		for range w.IntN(5) {
			entry := modelEntry{Field: w.field(true), Where: often()}
			switch roll := w.IntN(6); {
			case roll == 0:
				entry.Mask = "last4"
			case roll < 3 && entry.Field != "*":
				entry.Where, entry.Keep = nil, often()
				fallthrough
			case roll == 3:
				entry.Shape = rig.Pick(w.World, shapeNames[0], shapeNames[1], "")
			}
			lists["permitAll"] = append(lists["permitAll"], entry)
		}
	}
	if w.IntN(2) == 0 {
		m.where, m.records = nil, ""
	}
	return m
}

// oddObject draws an object whose members come in any order, and may be missing, repeated, escaped or spaced.
func (w world) oddObject(t *testing.T, depth int) string {
	var members []string
	for _, name := range fieldNames {
		for range rig.Pick(w.World, 0, 1, 1, 1, 1, 1, 1, 2) {
			label := rig.Pick(w.World, `"%c":`, `"%c":`, `"%c":`, `"\u%04x":`, "\n \"%c\" : ")
			members = append(members, fmt.Sprintf(label, name[0])+w.oddValue(t, depth))
		}
	}
	w.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
	return "{" + strings.Join(members, ",") + rig.Pick(w.World, "}", "}", " }")
}

func (w world) oddValue(t *testing.T, depth int) string {
	switch roll := w.IntN(12); {
	case roll == 0:
		return rig.Pick(w.World, "null", "null", `"\u0075"`, "1.0", `"`+strings.Repeat("long ", w.IntN(40))+`"`)
	case roll < 8 || depth == 0:
		return encode(t, w.scalar())
	case roll < 10:
		return w.oddObject(t, depth-1)
	}
	return w.oddList(t, w.IntN(4), depth-1)
}

// oddList draws a list of objects, some of them like the one before, and of a few other values.
func (w world) oddList(t *testing.T, length, depth int) string {
	elements := make([]string, length)
	for i := range elements {
		switch roll := w.IntN(8); {
		case roll == 0:
			elements[i] = w.oddValue(t, depth)
		case roll < 3 && i > 0:
			elements[i] = elements[i-1]
		default:
			elements[i] = w.oddObject(t, depth)
		}
	}
	return "[" + strings.Join(elements, rig.Pick(w.World, ",", " , ")) + "]"
}

func TestTheFastPathsAgreeWithTheGeneralWalk(t *testing.T) {
	for seed := range *propertySeeds {
		w, compiled := world{rig.NewWorld(33 + seed)}, 0
		for range testkit.Cases(500) {
			m := w.conditionalModel()
			file, loads := m.file(t, "p")
			if !loads {
				continue
			}
			tw := newTwins(t, file)
			for range 12 {
				text := rig.Pick(w.World, w.oddObject(t, 3), w.oddList(t, 10, 2))
				if m.records != "" {
					text = fmt.Sprintf(`{"b":%s,%q:%s,"c":%s}`, w.oddValue(t, 1), m.records, text, w.oddValue(t, 1))
				}
				if at := w.IntN(len(text)); w.IntN(8) == 0 {
					text = text[:at] + rig.Pick(w.World, `"`, ",", "}", "]", ":", "", strings.Repeat("[", 200)) + rig.Pick(w.World, text[at+1:], "")
				}
				if tw.compare(t, roleNames[w.IntN(3):], text); t.Failed() {
					t.Fatalf("seed %d", seed)
				}
			}
			compiled += min(tw.fast.CompiledSize(), 1)
		}
		if !testing.Short() && compiled < 100 {
			t.Errorf("only %d of the rules had an allowlist compiled", compiled)
		}
	}
}

func showing(shapes, list string) string {
	return rig.Controller("p", `"SHAPES": {`+shapes+`},`, `"show": {"METHOD": "GET", "RESPONSE": {"permitAll": [`+list+`]}}`)
}

func TestARecordNeverGetsTheFieldsOfTheOneBefore(t *testing.T) {
	tw := newTwins(t, showing("", `"id", {"field": "pin", "where": {"owner": {"claim": "sub"}}}`))
	const own, shown, hidden = `{"id":1,"pin":2,"owner":"u"},`, `{"id":1,"pin":2},`, `{"id":1},`
	for record, want := range map[string]string{
		`{"id":1,"pin":2,"owner":"x"},`:                  hidden,
		`{"id":1,"pin":2},`:                              hidden,
		`{"id":1,"pin":2,"home":{"owner":"u"}},`:         hidden,
		`{"id":1,"pin":2,"owner":"u","owner":"u"},`:      hidden,
		`{"id":1,"owner":"u","pin":2,"\u006fwner":"x"},`: hidden,
		`{"id":1,"pin":2,"\u006fwner":"\u0075"},`:        shown,
	} {
		list := func(usual, odd string) string {
			return "[" + strings.Repeat(usual, 5) + odd + strings.Repeat(usual, 5) + "null]"
		}
		rig.Equal(t, tw.compare(t, roleNames, list(own, record)), list(shown, want))
	}
}

// Each level differs from the one before, so a filter that guessed at every level would take 2⁶⁰ passes.
func TestARecursiveShapeIsFilteredAtAnyDepth(t *testing.T) {
	tw := newTwins(t, showing(`"Node": {"permitAll": [{"field": "in", "shape": "Node"}, {"field": "pin", "where": {"own": true}}]}`, `{"shape": "Node"}`))
	text, want := "null", "null"
	for level := range 60 {
		text = fmt.Sprintf(`{"in":%s,"pin":1,"own":%t}`, text, level%2 == 0)
		want = `{"in":` + want + []string{`,"pin":1}`, `}`}[level%2]
	}
	rig.Equal(t, tw.compare(t, roleNames, text), want)
}

func TestAnAllowlistThatIsTooLargeToCompileIsWalked(t *testing.T) {
	var names []string
	for i := range 5000 {
		names = append(names, fmt.Sprintf(`"f%d"`, i))
	}
	tw := newTwins(t, showing("", `"id", {"fields": [`+strings.Join(names, ",")+`], "where": {"own": true}}`))
	for range 2 {
		rig.Equal(t, tw.compare(t, roleNames, `[{"id":1,"f7":1,"own":true},{"id":2,"f7":1}]`), `[{"id":1,"f7":1},{"id":2}]`)
	}
}

func TestManyConditionsCompileInBoundedMemory(t *testing.T) {
	const conditions = 24
	var entries []string
	for i := range conditions {
		entries = append(entries, fmt.Sprintf(`{"field": "f%d", "where": {"f%[1]d": 1}}`, i))
	}
	tw := newTwins(t, showing("", strings.Join(entries, ",")))
	heapInUse := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	before := heapInUse()
	var callers sync.WaitGroup
	for seed := range uint64(4) {
		callers.Go(func() {
			w := rig.NewWorld(seed)
			p := tw.fast.Bind(tw.action, rules.NewRoles(roleNames...), &claims.Set{})
			for range 150 {
				var records, shown []string
				for range 20 {
					members := make([]string, conditions)
					for i := range members {
						members[i] = fmt.Sprintf(`"f%d":%d`, i, w.IntN(2))
					}
					records = append(records, "{"+strings.Join(members, ",")+"}")
					members = slices.DeleteFunc(members, func(member string) bool { return strings.HasSuffix(member, "0") })
					shown = append(shown, "{"+strings.Join(members, ",")+"}")
				}
				got, err := p.Filter(nil, policy.NewDocument([]byte("["+strings.Join(records, ",")+"]")))
				if want := "[" + strings.Join(shown, ",") + "]"; err != nil || string(got) != want {
					t.Errorf("got %s, %v\nwant %s", got, err, want)
					return
				}
			}
		})
	}
	callers.Wait()
	if grown := heapInUse() - before; grown > 16<<20 {
		t.Errorf("the heap grew by %d MiB, want at most 16", grown>>20)
	}
	runtime.KeepAlive(tw)
}
