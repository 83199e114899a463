package proxy_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/lib/jsonequal"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// These tests are about PRESERVE together with keep, conditions on a request's values, SETS and the long form of LOOKUP.

const (
	showsPublicNotes = `"id", "title", {"field": "notes", "keep": {"private": false}}`
	privateNote      = `{"id":2,"private":true,"n":"secret"}`
	threeNotes       = `{"id":1,"title":"t","notes":[{"id":1,"private":false,"n":"a"},` + privateNote + `,{"id":3,"private":false,"n":"c"}]}`
)

// saving is a PUT of a body to record 1, which the backend must get as want, unless want is a refusal.
func saving(body, want string) write {
	if strings.HasPrefix(want, "{") {
		want = "PUT /p/save/1 " + want
	}
	return write{"PUT /v1.0/p/save/1 " + body, "", want}
}

func patching(operation string, passes bool) write {
	w := write{"PATCH /v1.0/p/save/1 [" + operation + "]", patch, invalid}
	if passes {
		w.want = "PATCH /p/save/1 [" + operation + "]"
	}
	return w
}

func TestHiddenElementsOutlastAWrite(t *testing.T) {
	r := roundTrip{visible: showsPublicNotes, sendable: `"title", "notes"`, stored: threeNotes}.start(t)
	whole := strings.Replace(threeNotes, `"id":1,`, "", 1)
	checkWrites(t, r, user7,
		saving(`{"notes":[]}`, `{"notes":[`+privateNote+`]}`),
		saving(`{"title":"t"}`, whole),
		saving(`{"title":"t","notes":null}`, whole),
		saving(`{"notes":"x"}`, invalid),
		saving(`{"notes":[{"id":"2","n":"mine"}]}`, invalid),
		patching(`{"op":"add","path":"/notes/-","value":{"n":"d"}}`, true),
		patching(`{"op":"replace","path":"/title","value":"u"}`, true),
		patching(`{"op":"add","path":"/notes/-","value":{"id":2}}`, false),
		patching(`{"op":"replace","path":"/notes/1/n","value":"x"}`, false),
		patching(`{"op":"remove","path":"/notes/1"}`, false),
		patching(`{"op":"add","path":"/notes/0","value":{}}`, false),
		patching(`{"op":"remove","path":"/notes"}`, false),
	)
}

func TestAHiddenObjectOutlastsAWrite(t *testing.T) {
	const box = `"box":{"note":` + privateNote + `}`
	r := roundTrip{visible: `"id", {"field": "box.note", "keep": {"private": false}}`, sendable: `"box"`, stored: `{"id":1,` + box + `}`}.start(t)
	checkWrites(t, r, user7,
		saving(`{}`, `{`+box+`}`),
		saving(`{"box":null}`, `{`+box+`}`),
		saving(`{"box":{"note":null}}`, `{`+box+`}`),
		saving(`{"box":{"note":{"n":"x"}}}`, invalid),
		patching(`{"op":"remove","path":"/box"}`, false),
	)
}

// Random lists with hidden elements are read, edited in one way, and sent back.
func TestARoundTripUnderKeepChangesOnlyWhatWasEdited(t *testing.T) {
	type note struct {
		ID      int    `json:"id,omitempty"`
		N       string `json:"n"`
		Private bool   `json:"private,omitempty"`
		Cost    int    `json:"cost,omitempty"`
	}
	type record struct {
		Notes []note `json:"notes"`
	}
	encode := func(notes []note) string {
		text, err := json.Marshal(record{append([]note{}, notes...)})
		rig.Must(t, err)
		return string(text)
	}
	r := roundTrip{visible: `{"field": "notes", "keep": {"private": {"EXISTS": false}}}, "-notes.cost"`, sendable: `"notes.id", "notes.n"`}.start(t)
	for seed := range uint64(400) {
		w := rig.NewWorld(seed)
		hasKeys, stored := w.IntN(2) == 0, make([]note, w.IntN(7))
		var shown []int
		for i := range stored {
			if stored[i] = (note{N: fmt.Sprint("n", i), Private: w.IntN(3) == 0, Cost: 100 + i}); hasKeys {
				stored[i].ID = i + 1
			}
			if !stored[i].Private {
				shown = append(shown, i)
			}
		}
		r.Keeps(map[string]string{"1": encode(stored)})
		read, want := rig.Decode[record](t, r.Do("GET /v1.0/p/show/1", user7)).Notes, slices.Clone(stored)
		rig.Equal(t, len(read), len(shown))
		rig.Equal(t, slices.ContainsFunc(read, func(n note) bool { return n.Cost != 0 }), false)
		switch i, j := w.IntN(max(len(read), 1)), w.IntN(max(len(read), 1)); w.IntN(min(2+3*len(read), 5)) {
		case 1:
			read, want = append(read, note{N: "new"}), append(want, note{N: "new"})
		case 2:
			read[i].N, want[shown[i]].N = "edited", "edited"
		case 3:
			read, want = slices.Delete(read, i, i+1), slices.Delete(want, shown[i], shown[i]+1)
		case 4:
			read[i], read[j], want[shown[i]], want[shown[j]] = read[j], read[i], want[shown[j]], want[shown[i]]
		}
		r.Take()
		got := r.Do("PUT /v1.0/p/save/1 "+encode(read), user7)
		var sent record
		if seen := r.Take(); len(seen) == 2 {
			rig.Must(t, json.Unmarshal([]byte(seen[1].Body), &sent))
		}
		if got.Status >= 300 || !slices.Equal(sent.Notes, want) {
			t.Fatalf("seed %d: %s\nsent as %s\ngot %d %s and %s\nwant %s", seed, encode(stored), encode(read), got.Status, got.Body, encode(sent.Notes), encode(want))
		}
	}
}

func TestAnElementThatFailsKeepInRequestCanOnlyBeSentBack(t *testing.T) {
	const first, locked = `{"id":1,"v":"a"}`, `{"id":7,"v":"locked"}`
	r := roundTrip{visible: `"*"`, sendable: `{"field": "custom", "keep": {"v": {"NE": "locked"}}}`, stored: `{"id":1,"custom":[` + first + `,` + locked + `]}`}.start(t)
	list := func(elements ...string) string { return `{"custom":[` + strings.Join(elements, ",") + `]}` }
	checkWrites(t, r, user7,
		saving(list(first, locked), list(first, locked)),
		saving(list(`{"id":1,"v":"b"}`, locked), list(`{"id":1,"v":"b"}`, locked)),
		saving(list(first), list(first, locked)),
		saving(list(), list(locked)),
		saving(`{}`, list(first, locked)),
		saving(list(first, `{"id":7,"v":"open"}`), invalid),
		saving(list(`{"id":1,"v":"locked"}`, locked), "400 field_not_allowed"),
		saving(list(first, locked, `{"id":8,"v":"locked"}`), "400 field_not_allowed"),
		patching(`{"op":"replace","path":"/custom/1","value":{"id":7,"v":"open"}}`, false),
	)
}

func TestAValueThatTheCallerMayNotSetCanBeSentBackOrLeftOut(t *testing.T) {
	const sendable = `"title", "items.id", {"field": "status", "where": {"status": "draft"}}, {"field": "tags", "where": {"tags": {"NE": "top"}}},
		{"field": "items.state", "where": {"items.state": "open"}}`
	const rest = `"status":"published","tags":["top"],"items":[{"id":1,"state":"paid"}]`
	r := roundTrip{visible: `"*"`, sendable: sendable, stored: `{"id":1,"title":"a",` + rest + `}`}.start(t)
	const refused = "400 field_not_allowed"
	checkWrites(t, r, user7,
		saving(`{"title":"b",`+rest+`}`, `{"title":"b",`+rest+`}`),
		saving(`{"title":"b"}`, `{"title":"b",`+rest+`}`),
		saving(`{"status":"draft","tags":["top","new"],"items":[{"id":1},{"id":2,"state":"open"}]}`,
			`{"status":"draft","tags":["top","new"],"items":[{"id":1,"state":"paid"},{"id":2,"state":"open"}]}`),
		saving(`{"status":"private"}`, refused),
		saving(`{"status":null}`, refused),
		saving(`{"tags":["top","top"]}`, refused),
		saving(`{"items":[{"id":1,"state":"paid"},{"id":2,"state":"paid"}]}`, refused),
		patching(`{"op":"replace","path":"/items","value":[{"id":1}]}`, false),
	)
}

func TestAHiddenValueCannotBeGuessedThroughItsCondition(t *testing.T) {
	r := roundTrip{visible: `"id"`, sendable: `{"field": "status", "where": {"status": "draft"}}`, stored: `{"id":1,"status":"published"}`}.start(t)
	checkWrites(t, r, user7, saving(`{"status":"published"}`, "400 field_not_allowed"))
}

func TestPreserveGivesStoredFieldsTheNamesOfSets(t *testing.T) {
	const stored = `{"id":1,"title":"a","pin":5,"mobile":"555-0101","project":{"id":1,"name":"P"},"watchers":[{"id":4},{"id":5,"bot":true},{"id":6}]}`
	const shown = `["id", "title", "project", {"field": "mobile", "mask": "last4"}, {"field": "watchers", "keep": {"bot": {"EXISTS": false}}}]`
	r := startPreserving(t, "", `"RESPONSE": {"permitAll": `+shown+`}`, `"WHERE": {"ROLE_USER": {"project.id": {"IN": [1, 3]}}},
		"SETS": {"issue": "", "issue.target": "project.id", "issue.phone": "mobile", "watcher_ids": "watchers.id"},
		"REQUEST": {"permitAll": ["id", "issue.title", "issue.target", "issue.phone", "watcher_ids"]}`, stored)
	read := r.Do("GET /v1.0/p/show/1", user7).Body
	for body, want := range map[string]string{
		`{"issue":` + strings.Replace(read, `"a"`, `"b"`, 1) + `}`: `{"issue":{"id":1,"title":"b","pin":5,"phone":"555-0101","target":1},"watcher_ids":[4,5,6]}`,
		`{"issue":{"target":3,"phone":"****0101"}}`:                `{"issue":{"id":1,"pin":5,"phone":"555-0101","target":3},"watcher_ids":[4,5,6]}`,
		`{"watcher_ids":[6,9]}`:                                    `{"issue":{"id":1,"pin":5,"phone":"555-0101","target":1},"watcher_ids":[5,6,9]}`,
	} {
		r.Take()
		got, seen := r.Do("PUT /v1.0/p/save/1 "+body, user7), r.Take()
		if len(seen) != 2 || !jsonequal.Strict([]byte(seen[1].Body), []byte(want)) {
			t.Errorf("%s: got %d %s, and the backend got %v; want it to get %s", body, got.Status, got.Body, seen, want)
		}
	}
	checkWrites(t, r, user7,
		saving(`{"issue":{"target":2}}`, "403 forbidden"),
		saving(`{"issue":{"phone":"****7777"}}`, invalid),
		saving(`{"issue":{"pin":5}}`, "400 field_not_allowed"),
		patching(`{"op":"remove","path":"/watcher_ids/1"}`, false),
	)
}

func TestPreserveCopiesFromTheLookupOfAnotherController(t *testing.T) {
	for name, show := range map[string]string{"that the caller may call": "", "that is INTERNAL": `"INTERNAL": true, `} {
		t.Run(name, func(t *testing.T) {
			const shown = `"RESPONSE": {"permitAll": [` + showsPublicNotes + `]}`
			r := rig.Start(t, rig.Setup{Rules: []string{
				rig.Controller("page", "", `"show": {"METHOD": "GET", `+show+`"REQUEST": {"permitAll": ["id"]}, `+shown+`}`),
				rig.Controller("p", "", `"save": {"METHOD": "PUT", "LOOKUP": {"CALL": "page/show", "REQUEST": {"id": "page"}}, "PRESERVE": true,
					"REQUEST": {"permitAll": ["page", "title", "notes.n"]}, `+shown+`}`),
			}})
			r.Serves(map[string]string{"/page/show/1": threeNotes})
			checkWrites(t, r, user7, write{`PUT /v1.0/p/save {"page":1,"id":1,"title":"u","notes":[{"id":3,"private":false,"n":"d"}]}`, "",
				`PUT /p/save {"page":1,"title":"u","notes":[` + privateNote + `,{"n":"d","id":3,"private":false}],"id":1}`})
		})
	}
}

func TestPreserveAsksForTheParentsThatKeepNeeds(t *testing.T) {
	const links = `{"field": "links", "keep": {"post": {"ALLOWED_BY": "post/%s"}}}`
	r := rig.Start(t, rig.Setup{Rules: []string{postRules, rig.Controller("p", "", `
		"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": [`+fmt.Sprintf(links, "show")+`]}},
		"save": {"METHOD": "PUT", "LOOKUP": "show", "PRESERVE": true, "REQUEST": {"permitAll": ["id", `+fmt.Sprintf(links, "update")+`]}}`)}})
	// The user may edit post 1, cannot read post 2, and may only read post 3.
	r.Serves(posts()).Set("/p/show/1", `{"links":[{"post":1},{"post":2},{"post":3}]}`)
	checkWrites(t, r, rig.User,
		saving(`{"links":[{"post":3}]}`, `{"links":[{"post":2},{"post":3}]}`),
		saving(`{"links":[{"post":1}]}`, `{"links":[{"post":1},{"post":2},{"post":3}]}`),
		saving(`{"links":[{"post":1},{"post":3},{"post":3}]}`, "400 field_not_allowed"),
	)
}
