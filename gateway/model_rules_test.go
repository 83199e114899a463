package gateway_test

import (
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/iogate/iogate/internal/testkit/rig"
)

type fieldVisibility int

const (
	fieldHidden fieldVisibility = iota
	fieldMasked                 // by the mask last4
	fieldVisible
)

// modelField says what permitAll may do with a field. A field that is not listed is hidden and read-only.
type modelField struct {
	path       string
	visibility fieldVisibility
	writable   bool
}

// modelItemKey is the field that identifies an element of a note's list "items".
type modelItemKey struct {
	label      string
	name       string // empty if the elements have no key
	visibility fieldVisibility
}

var (
	modelOwnerships = []*modelOwnership{&ownedByID, &ownedByBoundID, &ownedByTag, &ownedByMembers, &ownedInTwoWays, &ownedByProject}
	modelItemKeys   = []modelItemKey{
		{"id", "id", fieldVisible},
		{"_id", "_id", fieldVisible},
		{"primary", "sku", fieldVisible},
		{"maskedId", "id", fieldMasked},
		{"none", "", fieldHidden},
	}
)

// modelScenario is the rules, and the kind of backend, of one seed.
type modelScenario struct {
	seed        uint64
	ownership   *modelOwnership
	itemKey     modelItemKey
	keyWritable bool // callers may send the key of an item, and not only send it back
	wrapped     bool // a note travels as {"note": …}, and a list of notes as {"rows": […]}
	etags       bool // the backend sends strong ETags and honours If-Match
	fields      []modelField
	visibility  map[string]fieldVisibility // of each field, and of the objects and lists that lead to it
}

// newModelScenario cycles through the main choices, so that a few consecutive seeds cover them:
// 18 seeds run each ownership plain, wrapped and without ETags, and 30 pair it with each item key.
func newModelScenario(seed uint64) *modelScenario {
	random := rand.New(rand.NewPCG(seed, 0))
	round := seed / uint64(len(modelOwnerships))
	s := &modelScenario{
		seed:        seed,
		ownership:   modelOwnerships[seed%uint64(len(modelOwnerships))],
		itemKey:     modelItemKeys[seed%uint64(len(modelItemKeys))],
		keyWritable: random.IntN(2) == 0,
		wrapped:     round%2 == 1,
		etags:       round%3 != 2,
		visibility:  map[string]fieldVisibility{},
	}
	s.fields = append([]modelField{
		{"id", fieldVisible, false},
		{"rev", fieldVisible, false},
		{"dept", fieldVisible, false},
		{"title", fieldVisible, true},
		{"card", fieldMasked, true},
		{"account", fieldMasked, false},
		{"address.city", fieldVisible, true},
		{"labels", fieldVisible, true},
		{"phones", fieldMasked, true},
		{"items.name", fieldVisible, true},
		{"items.serial", fieldMasked, random.IntN(2) == 0},
	}, s.ownership.fields...)
	if s.itemKey.name != "" {
		s.fields = append(s.fields, modelField{"items." + s.itemKey.name, s.itemKey.visibility, s.keyWritable})
	}
	for _, field := range s.fields {
		if parent, _, nested := strings.Cut(field.path, "."); nested {
			s.visibility[parent] = fieldVisible
		}
		s.visibility[field.path] = field.visibility
	}
	return s
}

func (s *modelScenario) String() string {
	name := fmt.Sprintf("seed=%d,owner=%s,key=%s", s.seed, s.ownership.name, s.itemKey.label)
	if s.wrapped {
		name += ",wrapped"
	}
	if !s.etags {
		name += ",noETags"
	}
	return name
}

// wrap returns a note, or a list of notes, as it travels under the given wrapper.
func (s *modelScenario) wrap(wrapper string, value any) any {
	if s.wrapped {
		return modelNote{wrapper: value}
	}
	return value
}

// unwrap is the reverse of wrap. It returns nil if the wrapper is missing.
func (s *modelScenario) unwrap(wrapper string, value any) any {
	if s.wrapped {
		envelope, _ := value.(modelNote)
		return envelope[wrapper]
	}
	return value
}

// ruleFile returns the controller "note". The backend's handler describes what each action does.
func (s *modelScenario) ruleFile() string {
	// note and rows are the paths to one note and to a list of notes.
	var note, rows, noteRecords, rowsRecords, itemValues string
	if s.wrapped {
		note, rows, noteRecords, rowsRecords = "note.", "rows.", `"RECORDS": "note",`, `"RECORDS": "rows",`
	}
	if s.itemKey.name == "sku" {
		itemValues = fmt.Sprintf(`"VALUES": {"%sitems.sku": {"type": "String", "key": "PRIMARY"}},`, note)
	}
	const (
		byID     = `"UPSTREAM": "/notes/{id}", "REQUEST": {"permitAll": ["id"]},`
		byLookup = `"LOOKUP": "show", "HOOK": ["permitAll"],`
		socket   = `"SOCKET": true,`
		hook     = `"HOOK": ["permitAll"],`
	)
	listed, created, createdFlat := s.where("")+rowsRecords, s.where(note)+`"LOOKUP": "request",`, s.where("")+`"LOOKUP": "request",`
	watched := s.where("") + noteRecords
	if s.ownership.bind {
		listed, watched, created, createdFlat = modelBind(""), modelBind(""), modelBind(note), modelBind("")
	}

	var actions []string
	add := func(name, method string, keys ...string) {
		actions = append(actions, fmt.Sprintf("\n%q: {%s %s, \"METHOD\": %q}", name, strings.Join(keys, " "), rig.AnyBatch, method))
	}
	add("show", "GET", byID, s.where(""), noteRecords, s.response(note))
	add("list", "GET", listed, s.response(rows))
	add("watch", "GET", socket, watched, s.response(note, "id"))
	add("create", "POST", hook, created, s.request(note), s.response(note))
	add("import", "POST", hook, createdFlat, s.request(""), s.response(""))
	add("createAndList", "POST", s.where(""), `"LOOKUP": "request", "RECORDS": "rows",`, s.request(""), s.response("rows."))
	add("update", "PUT", `"UPSTREAM": "/notes/{id}", "PRESERVE": true,`, byLookup, s.where(""), noteRecords, s.request(note, "id"), s.response(note))
	add("patch", "PATCH", `"UPSTREAM": "/notes/{id}",`, byLookup, s.where(""), noteRecords, s.request(note, "id"), s.response(note))
	add("remove", "DELETE", byID, byLookup, s.where(""))
	add("directory", "GET", socket,
		`"WHERE": {"ROLE_USER": true, "ROLE_MANAGER": {"dept": {"claim": "dept"}}},`,
		`"REQUEST": {"ROLE_MANAGER": ["salary"]}, "RESPONSE": {"permitAll": ["id", "rev"], "ROLE_MANAGER": ["salary"]},`)
	if s.ownership.bind {
		add("inbox", "GET", socket, modelBind(""), s.request(""), s.response(""))
	}
	return rig.Controller("note", itemValues, strings.Join(actions, ","))
}

// where returns the key WHERE for a note at the given path.
func (s *modelScenario) where(prefix string) string {
	text := `"WHERE": {"ROLE_USER": ` + s.ownership.where + `, "ROLE_MANAGER": {"@dept": {"claim": "dept"}}, "ROLE_ADMIN": true},`
	return strings.ReplaceAll(text, "@", prefix)
}

func modelBind(prefix string) string {
	return fmt.Sprintf(`"BIND": {"ROLE_USER": {"%sownerId": "sub"}, "ROLE_ADMIN": {}},`, prefix)
}

// request returns the key REQUEST for a note at the given path, with further top-level fields.
func (s *modelScenario) request(prefix string, granted ...any) string {
	for _, field := range s.fields {
		if field.writable {
			granted = append(granted, prefix+field.path)
		}
	}
	return modelLists("REQUEST", prefix, granted)
}

// response returns the key RESPONSE for a note at the given path, with further top-level fields.
func (s *modelScenario) response(prefix string, granted ...any) string {
	for _, field := range s.fields {
		switch field.visibility {
		case fieldVisible:
			granted = append(granted, prefix+field.path)
		case fieldMasked:
			granted = append(granted, map[string]string{"field": prefix + field.path, "mask": "last4"})
		}
	}
	return modelLists("RESPONSE", prefix, granted)
}

func modelLists(key, prefix string, granted []any) string {
	return fmt.Sprintf(`%q: {"permitAll": %s, "ROLE_MANAGER": ["%ssalary"], "ROLE_ADMIN": ["*"]},`, key, canonicalJSON(granted), prefix)
}
