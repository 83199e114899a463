package gateway_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// This file is the model test's oracle: it says who reaches a note and what they see of it.
// It works on decoded JSON and shares no code with the gateway.

// modelNote is a record of the model's backend, or any other decoded JSON object.
type modelNote = map[string]any

// modelUser is a caller's identity. Every user but the admin has ROLE_USER.
type modelUser struct {
	id            int
	team          string
	manages       string // the department in which the user has ROLE_MANAGER, if any
	admin         bool
	authorization string
}

func newModelUser(user modelUser) *modelUser {
	roles := `"ROLE_USER"`
	switch {
	case user.admin:
		roles = `"ROLE_ADMIN"`
	case user.manages != "":
		roles += `,"ROLE_MANAGER"`
	}
	user.authorization = rig.Claiming(fmt.Sprintf(`"sub":"%d","team":%q,"dept":%q,"roles":[%s]`, user.id, user.team, user.manages, roles))
	return &user
}

// modelOwnership is one way in which a note belongs to a user.
type modelOwnership struct {
	name string
	// where is the condition of ROLE_USER. An @ stands for the path to the note.
	where string
	// bind replaces WHERE with BIND in the actions that list and create notes.
	bind bool
	// fields are the fields that this kind of ownership adds to a note.
	fields []modelField
	// owns is the oracle's own reading of where.
	owns func(*modelUser, modelNote) bool
	// assign returns the fields that make a note the owner's. The second user shares the
	// note if it can have two owners, and may otherwise appear in it as a decoy.
	assign func(owner, second *modelUser) modelNote
	// forge returns further values of those fields that mention self, or nobody, but do not make the note self's.
	forge func(self, other *modelUser) []modelNote
}

var ownedByID = modelOwnership{
	name:   "ownerId",
	where:  `{"@ownerId": {"claim": "sub"}}`,
	fields: []modelField{{"ownerId", fieldVisible, true}},
	owns:   func(user *modelUser, note modelNote) bool { return sameScalar(note["ownerId"], user.id) },
	assign: func(owner, _ *modelUser) modelNote { return modelNote{"ownerId": owner.id} },
	forge: func(self, other *modelUser) []modelNote {
		return []modelNote{{"ownerId": []any{other.id, self.id}}, {"ownerId": []any{self.id, other.id}}, {"ownerId": nil}}
	},
}

var ownedByBoundID = modelOwnership{
	name: "bind", bind: true,
	where: ownedByID.where, fields: ownedByID.fields, owns: ownedByID.owns, assign: ownedByID.assign,
	// BIND fills in a null owner, so null is no forgery here.
	forge: func(self, other *modelUser) []modelNote { return ownedByID.forge(self, other)[:2] },
}

var ownedByTag = modelOwnership{
	name:   "tags",
	where:  `{"@tags.key": "team", "@tags.value": {"claim": "team"}}`,
	fields: []modelField{{"tags.key", fieldVisible, true}, {"tags.value", fieldVisible, true}},
	owns: func(user *modelUser, note modelNote) bool {
		return slices.ContainsFunc(objectsIn(note["tags"]), func(tag modelNote) bool {
			return sameScalar(tag["key"], "team") && sameScalar(tag["value"], user.team)
		})
	},
	assign: func(owner, second *modelUser) modelNote {
		return modelNote{"tags": []any{modelNote{"key": "team", "value": owner.team}, modelNote{"key": "colour", "value": second.team}}}
	},
	forge: func(self, other *modelUser) []modelNote {
		return []modelNote{
			{"tags": []any{modelNote{"key": "team", "value": other.team}, modelNote{"key": "colour", "value": self.team}}},
			{"tags": []any{modelNote{"key": "team"}, modelNote{"value": self.team}}},
			{"tags": []any{}},
		}
	},
}

var ownedByMembers = modelOwnership{
	name:   "members",
	where:  `{"@members.id": {"claim": "sub"}}`,
	fields: []modelField{{"members.id", fieldVisible, true}, {"members.role", fieldVisible, true}},
	owns: func(user *modelUser, note modelNote) bool {
		return slices.ContainsFunc(objectsIn(note["members"]), func(member modelNote) bool { return sameScalar(member["id"], user.id) })
	},
	assign: func(owner, second *modelUser) modelNote {
		members := []any{modelNote{"id": owner.id, "role": "owner"}}
		if second != owner {
			members = append(members, modelNote{"id": second.id, "role": "guest"})
		}
		return modelNote{"members": members}
	},
	forge: func(self, other *modelUser) []modelNote {
		return []modelNote{
			{"members": []any{modelNote{"id": other.id, "role": self.id}}},
			{"members": []any{modelNote{"id": []any{other.id, self.id}}}},
			{"members": []any{}},
		}
	},
}

var ownedInTwoWays = modelOwnership{
	name:   "ownerOrEditor",
	where:  `[{"@ownerId": {"claim": "sub"}}, {"@editorId": {"claim": "sub"}}]`,
	fields: []modelField{{"ownerId", fieldVisible, true}, {"editorId", fieldVisible, true}},
	owns: func(user *modelUser, note modelNote) bool {
		return sameScalar(note["ownerId"], user.id) || sameScalar(note["editorId"], user.id)
	},
	assign: func(owner, second *modelUser) modelNote { return modelNote{"ownerId": owner.id, "editorId": second.id} },
	forge: func(self, other *modelUser) []modelNote {
		return []modelNote{{"ownerId": other.id, "editorId": []any{other.id, self.id}}, {"ownerId": nil, "editorId": other.id}}
	},
}

// ownedByProject has a nested owner, which the backend also lets a write set as project_id.
var ownedByProject = modelOwnership{
	name:   "project",
	where:  `{"@project.id": {"claim": "team"}}`,
	fields: []modelField{{"project.id", fieldVisible, true}, {"project_id", fieldHidden, true}},
	owns: func(user *modelUser, note modelNote) bool {
		project, _ := note["project"].(modelNote)
		return sameScalar(project["id"], user.team)
	},
	assign: func(owner, _ *modelUser) modelNote { return modelNote{"project": modelNote{"id": owner.team}} },
	forge: func(self, other *modelUser) []modelNote {
		return []modelNote{{"project": modelNote{"id": self.team}, "project_id": other.team}, {"project": nil}}
	},
}

func (u *modelUser) isManagerOf(note modelNote) bool {
	return u.manages != "" && sameScalar(note["dept"], u.manages)
}

// reaches reports whether the user may read and write the note. Nobody reaches a nil note.
func (s *modelScenario) reaches(user *modelUser, note modelNote) bool {
	return note != nil && (user.admin || user.isManagerOf(note) || s.ownership.owns(user, note))
}

// view returns a copy of the note as the user must see it, or nil if the user does not reach the note.
func (s *modelScenario) view(user *modelUser, note modelNote) modelNote {
	switch {
	case !s.reaches(user, note):
		return nil
	case user.admin:
		return cloneNote(note)
	}
	view := s.visiblePart("", note).(modelNote)
	if salary, ok := note["salary"]; ok && user.isManagerOf(note) {
		view["salary"] = salary
	}
	return view
}

// visiblePart returns what the lists of permitAll show of the value at a path.
func (s *modelScenario) visiblePart(path string, value any) any {
	switch value := value.(type) {
	case modelNote:
		visible := modelNote{}
		for name, member := range value {
			if inner := strings.TrimPrefix(path+"."+name, "."); s.visibility[inner] != fieldHidden {
				visible[name] = s.visiblePart(inner, member)
			}
		}
		return visible
	case []any:
		visible := []any{}
		for _, element := range value {
			visible = append(visible, s.visiblePart(path, element))
		}
		return visible
	case string:
		if s.visibility[path] == fieldMasked {
			return "****" + value[max(len(value)-4, 0):]
		}
	}
	return value
}

// directoryView returns what a manager's search by salary must show of a note, or nil if the search must not find it.
func directoryView(manager *modelUser, note modelNote, salary int) modelNote {
	if !manager.isManagerOf(note) || !sameScalar(note["salary"], salary) {
		return nil
	}
	return modelNote{"id": note["id"], "rev": note["rev"], "salary": note["salary"]}
}

// plantedSecret matches the unique strings that fill a note's text fields.
var plantedSecret = regexp.MustCompile(`secret-\d+-\d+`)

// sameScalar compares a stored value with an id or a name. The number 7 equals "7", and a list equals nothing.
func sameScalar(value, want any) bool {
	switch value.(type) {
	case string, float64, int:
		return fmt.Sprint(value) == fmt.Sprint(want)
	}
	return false
}

// objectsIn returns the objects in a list. A lone object counts as a list of one.
func objectsIn(value any) (objects []modelNote) {
	list, ok := value.([]any)
	if !ok {
		list = []any{value}
	}
	for _, element := range list {
		if object, ok := element.(modelNote); ok {
			objects = append(objects, object)
		}
	}
	return objects
}

// canonicalJSON encodes a value with sorted keys, so that equal values have equal text.
func canonicalJSON(value any) string {
	text, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return string(text)
}

// decodedJSON returns nil if the text is not JSON.
func decodedJSON(text string) (value any) {
	json.Unmarshal([]byte(text), &value)
	return value
}

// cloneJSON returns a deep copy in which every number is a float64, as in decoded JSON.
func cloneJSON(value any) any {
	switch value := value.(type) {
	case modelNote:
		clone := make(modelNote, len(value))
		for name, member := range value {
			clone[name] = cloneJSON(member)
		}
		return clone
	case []any:
		clone := make([]any, len(value))
		for i, element := range value {
			clone[i] = cloneJSON(element)
		}
		return clone
	case int:
		return float64(value)
	}
	return value
}

func cloneNote(note modelNote) modelNote { return cloneJSON(note).(modelNote) }

// mergedNote returns a copy of the note with some top-level fields replaced.
func mergedNote(note, fields modelNote) modelNote {
	merged := modelNote{}
	maps.Copy(merged, note)
	maps.Copy(merged, fields)
	return cloneNote(merged)
}

// noteDifference describes each top-level field in which two decoded or cloned notes differ. It returns "" if they are equal.
func noteDifference(got, want modelNote) string {
	if reflect.DeepEqual(got, want) {
		return ""
	}
	if got == nil || want == nil {
		return fmt.Sprintf("\ngot  %s\nwant %s", canonicalJSON(got), canonicalJSON(want))
	}
	describe := func(note modelNote, name string) string {
		if value, ok := note[name]; ok {
			return canonicalJSON(value)
		}
		return "(absent)"
	}
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(mergedNote(got, want))) {
		if describe(got, name) != describe(want, name) {
			fmt.Fprintf(&text, "\ngot  %s: %s\nwant %[1]s: %[3]s", name, describe(got, name), describe(want, name))
		}
	}
	return text.String()
}
