package proxy_test

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

// roundTrip is a record that user 7 reads, edits as text, and sends back under PRESERVE.
type roundTrip struct {
	name              string
	values, rules     string // of the controller, and of both actions
	visible, sendable string
	stored            string
	edit              []string // pairs of old and new text, in the reply
	contentType       string
	want              string // the record that the backend is sent, or the code of the refusal
}

func TestARoundTripChangesOnlyWhatWasEdited(t *testing.T) {
	const (
		maskedPhones = `"id", {"field": "phones", "mask": "last4"}`
		twoPhones    = `{"id":1,"phones":["555-0101","555-0202"]}`
		twoItems     = `{"id":1,"items":[{"n":"a","cost":1},{"n":"b","cost":2}]}`
	)
	for _, c := range []roundTrip{{
		name: "a number is appended to a masked list", visible: maskedPhones, sendable: `"phones"`, stored: twoPhones,
		edit: []string{`"]`, `","555-9999"]`}, want: `{"id":1,"phones":["555-0101","555-0202","555-9999"]}`,
	}, {
		name: "a masked list is reversed", visible: maskedPhones, sendable: `"phones"`, stored: twoPhones,
		edit: []string{"0101", "0202", "0202", "0101"}, want: `{"id":1,"phones":["555-0202","555-0101"]}`,
	}, {
		name: "a mask is not one of the stored record's", visible: maskedPhones, sendable: `"phones"`, stored: twoPhones,
		edit: []string{"0101", "7777"}, want: rig.InvalidValue,
	}, {
		name: "one of two equal masks is removed", visible: maskedPhones, sendable: `"phones"`, stored: `{"id":1,"phones":["111-0101","222-0101"]}`,
		edit: []string{`"****0101",`, ""}, want: rig.InvalidValue,
	}, {
		name: "equal masks are moved", visible: maskedPhones, sendable: `"phones"`, stored: `{"id":1,"phones":["111-0101","222-0101","555-0202"]}`,
		edit: []string{`["`, `["****0202","`, `,"****0202"]`, `]`}, want: rig.InvalidValue,
	}, {
		name: "an element is edited in a list whose ids are masked", visible: `"id", "items.n", {"field": "items.id", "mask": "redact"}`, sendable: `"items.n"`,
		stored: `{"id":1,"items":[{"id":"x","n":"a","cost":1},{"id":"y","n":"b","cost":2}]}`,
		edit:   []string{`"b"`, `"c"`}, want: `{"id":1,"items":[{"id":"x","n":"a","cost":1},{"id":"y","n":"c","cost":2}]}`,
	}, {
		name: "the first element is removed from a list keyed by _id", visible: `"id", "items._id", "items.n"`, sendable: `"items.n"`,
		stored: `{"id":1,"items":[{"_id":"x","n":"a","cost":1},{"_id":"y","n":"b","cost":2}]}`,
		edit:   []string{`{"_id":"x","n":"a"},`, "", `"b"`, `"c"`}, want: `{"id":1,"items":[{"_id":"y","n":"c","cost":2}]}`,
	}, {
		name: "VALUES marks the key of a list", values: `"items.sku": {"key": "PRIMARY", "type": "String"}`, visible: `"id", "items.sku", "items.n"`, sendable: `"items.n", "items.sku"`,
		stored: `{"id":1,"items":[{"sku":"x","n":"a","cost":1},{"sku":"y","n":"b","cost":2}]}`,
		edit:   []string{`{"sku":"x","n":"a"},`, "", `"b"`, `"c"`}, want: `{"id":1,"items":[{"sku":"y","n":"c","cost":2}]}`,
	}, {
		name: "an element with no key is edited in its place", visible: `"id", "items.n"`, sendable: `"items.n"`, stored: twoItems,
		edit: []string{`"a"`, `"c"`}, want: `{"id":1,"items":[{"n":"c","cost":1},{"n":"b","cost":2}]}`,
	}, {
		name: "an element with no key is removed", visible: `"id", "items.n"`, sendable: `"items.n"`, stored: twoItems,
		edit: []string{`{"n":"a"},`, ""}, want: `{"id":1,"items":[{"n":"b","cost":2}]}`,
	}, {
		name: "one element with no key is removed and another is edited", visible: `"id", "items.n"`, sendable: `"items.n"`, stored: twoItems,
		edit: []string{`{"n":"a"},`, "", `"b"`, `"c"`}, want: rig.InvalidValue,
	}, {
		name: "the owner is left out", rules: ownOnly + ",", visible: `"*"`, sendable: `"ownerId", "title"`, stored: `{"id":1,"ownerId":7,"title":"a"}`,
		edit: []string{`"ownerId":7,`, ""}, want: `{"id":1,"ownerId":7,"title":"a"}`,
	}, {
		name: "a field that the caller may send is hidden from it", visible: `"id", "title"`, sendable: `"password", "title"`, stored: `{"id":1,"password":"x","title":"a"}`,
		edit: []string{`"a"`, `"b"`}, want: `{"id":1,"password":"x","title":"b"}`,
	}, {
		name: "a member's role is edited", rules: `"WHERE": {"ROLE_USER": {"members.id": {"claim": "sub"}}},`, visible: `"*"`, sendable: `"members.role"`,
		stored: `{"id":1,"members":[{"id":7,"role":"a"},{"id":8,"role":"b"}]}`,
		edit:   []string{`"b"`, `"c"`}, want: `{"id":1,"members":[{"id":7,"role":"a"},{"id":8,"role":"c"}]}`,
	}, {
		name: "the caller removes itself from the members", rules: `"WHERE": {"ROLE_USER": {"members.id": {"claim": "sub"}}},`, visible: `"*"`, sendable: `"members.role"`,
		stored: `{"id":1,"members":[{"id":7,"role":"a"},{"id":8,"role":"b"}]}`,
		edit:   []string{`{"id":7,"role":"a"},`, ""}, want: "forbidden",
	}, {
		name: "the request is in Latin-1", visible: `"id", "title"`, sendable: `"title"`, stored: `{"id":1,"title":"a","by":"Zoë"}`,
		contentType: rig.JSON + "; charset=iso-8859-1", edit: []string{`"a"`, "\"caf\xe9\""}, want: `{"id":1,"title":"café","by":"Zoë"}`,
	}, {
		name: "the request is in UTF-8 and says Latin-1", visible: `"id", "title"`, sendable: `"title"`, stored: `{"id":1,"title":"a","by":"Zoë"}`,
		contentType: rig.JSON + "; charset=iso-8859-1", edit: []string{`"a"`, `"café"`}, want: "unsupported_media_type",
	}, {
		name: "the record is wrapped", rules: `"RECORDS": "issue", ` + ownOnly + ",", visible: `"issue.id", "issue.title"`, sendable: `"issue.title"`,
		stored: `{"issue":{"id":1,"ownerId":7,"title":"a"},"took":3}`,
		edit:   []string{`"a"`, `"b"`}, want: `{"issue":{"id":1,"ownerId":7,"title":"b"}}`,
	}} {
		t.Run(c.name, c.run)
	}
}

func (c roundTrip) start(t *testing.T) *rig.Rig {
	r := startActions(t, "", c.values, `"show": {"METHOD": "GET", `+c.rules+`"REQUEST": {"permitAll": ["id"]}, "RESPONSE": {"permitAll": [`+c.visible+`]}},
		"save": {"METHOD": ["PUT", "PATCH"], "LOOKUP": "show", "PRESERVE": true, `+c.rules+`"REQUEST": {"permitAll": ["id", `+c.sendable+`]}}`)
	r.Keeps(map[string]string{"1": c.stored})
	return r
}

func (c roundTrip) run(t *testing.T) {
	r := c.start(t)
	read := r.Do("GET /v1.0/p/show/1", user7).Body
	edited := strings.NewReplacer(c.edit...).Replace(read)
	if edited == read {
		t.Fatalf("the edit does not apply to %s", read)
	}
	r.Take()
	got := r.Do("PUT /v1.0/p/save/1 "+edited, user7, c.contentType)
	if !strings.HasPrefix(c.want, "{") {
		got.Refuses(t, got.Status, c.want)
		noWrite(t, r, edited)
		return
	}
	seen := r.Take()
	if len(seen) != 2 {
		t.Fatalf("got %d %s, want the write to pass", got.Status, got.Body)
	}
	var sent, want any
	rig.Must(t, json.Unmarshal([]byte(seen[1].Body), &sent))
	rig.Must(t, json.Unmarshal([]byte(c.want), &want))
	if !reflect.DeepEqual(sent, want) || strings.Contains(seen[1].Header.Get("Content-Type"), "8859") {
		t.Errorf("the backend got %s as %s\nwant %s in UTF-8", seen[1].Body, seen[1].Header.Get("Content-Type"), c.want)
	}
}

// The record changes between the read and the write, so the mask that comes back is no longer an echo.
func TestNoMaskIsStoredAsAValue(t *testing.T) {
	for _, mask := range []string{"redact", "last4", "email", "hash"} {
		t.Run(mask, func(t *testing.T) {
			r := roundTrip{visible: `"id", {"field": "mail", "mask": "` + mask + `"}`, sendable: `"mail"`, stored: `{"id":1,"mail":"first@a.example"}`}.start(t)
			stale := rig.Decode[struct{ Mail json.RawMessage }](t, r.Do("GET /v1.0/p/show/1", user7)).Mail
			r.Keeps(map[string]string{"1": `{"id":1}`})
			checkWrites(t, r, user7,
				write{`PUT /v1.0/p/save/1 {"mail":` + string(stale) + `}`, "", invalid},
				write{`PATCH /v1.0/p/save/1 [{"op":"add","path":"/mail","value":` + string(stale) + `}]`, patch, invalid},
				write{`PUT /v1.0/p/save/1 {"mail":"new@a.example"}`, "", `PUT /p/save/1 {"mail":"new@a.example"}`},
			)
		})
	}
}

func TestPreserveRefusesWhatWouldEraseHiddenParts(t *testing.T) {
	r := roundTrip{visible: `"id", "at.city"`, sendable: `"at.city"`, stored: `{"id":1,"at":{"city":"a","zip":1}}`}.start(t)
	const inside = `[{"op":"replace","path":"/at/city","value":"b"}]`
	checkWrites(t, r, user7,
		write{`PATCH /v1.0/p/save/1 [{"op":"replace","path":"/at","value":{"city":"b"}}]`, patch, invalid},
		write{`PUT /v1.0/p/save/1?at[city]=b {}`, "", invalid},
		write{"PATCH /v1.0/p/save/1 " + inside, patch, "PATCH /p/save/1 " + inside},
	)
}

// startPreserving gives show and save rules of their own.
func startPreserving(t *testing.T, values, show, save, stored string) *rig.Rig {
	t.Helper()
	r := startActions(t, "", values, `"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id"]}, `+show+`},
		"save": {"METHOD": ["PUT", "PATCH"], "LOOKUP": "show", "PRESERVE": true, `+save+`}`)
	r.Keeps(map[string]string{"1": stored})
	return r
}

func TestANewElementInheritsNothingFromARemovedOne(t *testing.T) {
	r := roundTrip{visible: `"id", "items.id", "items.n"`, sendable: `"items.id", "items.n"`, stored: `{"id":1,"items":[{"id":5,"n":"a","approved":true}]}`}.start(t)
	checkWrites(t, r, user7, write{`PUT /v1.0/p/save/1 {"items":[{"id":null,"n":"new"}]}`, "", `PUT /p/save/1 {"items":[{"id":null,"n":"new"}]}`})
}

func TestAnotherObjectInheritsNothingFromTheOldOne(t *testing.T) {
	r := roundTrip{visible: `"id", "assignee.id"`, sendable: `"assignee.id"`, stored: `{"id":1,"assignee":{"id":5,"email":"five@a.example"}}`}.start(t)
	checkWrites(t, r, user7, write{`PUT /v1.0/p/save/1 {"assignee":{"id":6}}`, "", `PUT /p/save/1 {"assignee":{"id":6}}`})
}

func TestALeftOutFieldThatTheCallerCannotSeeIsKept(t *testing.T) {
	const stored = `{"id":1,"title":"a","smtp":{"host":"h","password":"p"}}`
	t.Run("its parent is left out", func(t *testing.T) {
		r := roundTrip{visible: `"id", "title", "smtp.host"`, sendable: `"title", "smtp"`, stored: stored}.start(t)
		checkWrites(t, r, user7, write{`PUT /v1.0/p/save/1 {"title":"b"}`, "", `PUT /p/save/1 {"title":"b","smtp":{"password":"p"}}`})
	})
	t.Run("its parent is hidden too", func(t *testing.T) {
		r := roundTrip{visible: `"id", "title"`, sendable: `"title", "smtp"`, stored: stored}.start(t)
		checkWrites(t, r, user7, write{`PUT /v1.0/p/save/1 {"smtp":{"host":"i"}}`, "", `PUT /p/save/1 {"smtp":{"host":"i","password":"p"}}`})
	})
}

func TestAPatchCannotReplaceHiddenPartsByCopyOrAdd(t *testing.T) {
	const visible = `"RESPONSE": {"permitAll": ["id", "home.city", "work", "by.*.a"]}`
	r := startPreserving(t, "", visible, visible+`, "REQUEST": {"permitAll": ["id", "home", "work", "by"]}`,
		`{"id":1,"home":{"city":"a","code":"p"},"work":{"city":"b"},"by":{"2024":{"a":1,"hidden":1}}}`)
	checkWrites(t, r, user7,
		write{`PATCH /v1.0/p/save/1 [{"op":"copy","from":"/work","path":"/home"}]`, patch, invalid},
		write{`PATCH /v1.0/p/save/1 [{"op":"move","from":"/work","path":"/home"}]`, patch, invalid},
		write{`PATCH /v1.0/p/save/1 [{"op":"add","path":"/by/2024","value":{"a":2}}]`, patch, invalid},
	)
}

func TestPreserveHeedsFieldsInTheQuery(t *testing.T) {
	r := roundTrip{visible: `"id", {"field": "phone", "mask": "last4"}`, sendable: `"phone", "password"`, stored: `{"id":1,"phone":"555-0101","password":"old"}`}.start(t)
	checkWrites(t, r, user7,
		write{`PUT /v1.0/p/save/1?password=new {}`, "", `PUT /p/save/1?password=new {}`},
		write{`PUT /v1.0/p/save/1?phone=****0101 {}`, "", invalid},
	)
}

func TestStoredFieldsGoIntoAWrapperThatBindMakes(t *testing.T) {
	r := startPreserving(t, "", `"RECORDS": "issue", "RESPONSE": {"permitAll": ["issue.title"]}`,
		`"BIND": {"ROLE_USER": {"issue.ownerId": "sub"}}, "REQUEST": {"permitAll": ["id", "issue.title"]}`, `{"issue":{"ownerId":7,"title":"a","hidden":1}}`)
	checkWrites(t, r, user7, write{`PUT /v1.0/p/save/1 {}`, "", `PUT /p/save/1 {"issue":{"ownerId":"7","hidden":1}}`})
}

func TestAReadOnlyListCanBeSentBackBesideAFixedDefault(t *testing.T) {
	const stored = `{"items":[{"n":1,"v":1}]}`
	r := startPreserving(t, `"items": {"type": "List"}`, `"RESPONSE": {"permitAll": ["items"]}`, `"DEFAULTS": {"REQUEST": {"items.v": 1}}, "REQUEST": {"permitAll": ["id"]}`, stored)
	checkWrites(t, r, user7, write{"PUT /v1.0/p/save/1 " + stored, "", "PUT /p/save/1 " + stored})
}

func TestAStrippedParameterErasesNothing(t *testing.T) {
	const reach = `"WHERE": {"ROLE_USER": true, "ROLE_MANAGER": {"deptId": {"claim": "dept"}}}, "RESPONSE": {"permitAll": ["id", "name"], "ROLE_MANAGER": ["salary"]}`
	r := startActions(t, rig.EveryRole+"enforce: {unknownFields: strip}", "", `"show": {"METHOD": "GET", `+reach+`, "REQUEST": {"permitAll": ["id"]}},
		"save": {"METHOD": "PUT", "LOOKUP": "show", "PRESERVE": true, `+reach+`, "REQUEST": {"permitAll": ["id", "name"], "ROLE_MANAGER": ["salary"]}}`)
	r.Keeps(map[string]string{"1": `{"id":1,"deptId":2,"name":"a","salary":9}`})
	ofAnotherDept := rig.Claiming(`"sub":"7","roles":["ROLE_USER","ROLE_MANAGER"],"dept":1`)
	checkWrites(t, r, ofAnotherDept, write{`PUT /v1.0/p/save/1?salary=1 {"name":"b"}`, "", `PUT /p/save/1 {"name":"b","deptId":2,"salary":9}`})
}

func TestTheOwnerStaysInTheBodyWhenTheQueryRepeatsIt(t *testing.T) {
	r := roundTrip{rules: ownOnly + ",", visible: `"*"`, sendable: `"ownerId", "title"`, stored: `{"id":1,"ownerId":7,"title":"a"}`}.start(t)
	checkWrites(t, r, user7, write{`PUT /v1.0/p/save/1?ownerId=7 {"title":"b"}`, "", `PUT /p/save/1?ownerId=7 {"title":"b","ownerId":7}`})
}

func TestPreserveAloneRefusesAnotherIdInTheWrapper(t *testing.T) {
	r := roundTrip{rules: `"RECORDS": "p",`, visible: `"p.id", "p.title"`, sendable: `"p.id", "p.title"`, stored: `{"p":{"id":1,"title":"a","secret":"s"}}`}.start(t)
	checkWrites(t, r, user7, write{`PUT /v1.0/p/save/1 {"p":{"id":2,"title":"b"}}`, "", invalid})
}

func TestARelatedObjectIsRemovedOrKeepsItsKey(t *testing.T) {
	r := roundTrip{visible: `"id", "assignee.id", "assignee.name"`, sendable: `"assignee.id"`, stored: `{"id":1,"assignee":{"id":4,"name":"A","pin":1}}`}.start(t)
	checkWrites(t, r, user7,
		write{`PUT /v1.0/p/save/1 {"assignee":null}`, "", `PUT /p/save/1 {"assignee":null}`},
		write{`PUT /v1.0/p/save/1 {}`, "", `PUT /p/save/1 {"assignee":{"id":4,"name":"A","pin":1}}`},
	)
}

func TestALongListIsMatchedLikeAShortOne(t *testing.T) {
	var items []string
	for i := range 1000 {
		items = append(items, fmt.Sprintf(`{"id":%d,"n":"n%d","cost":%d}`, i, i, i))
	}
	record := func(items []string) string { return `{"id":1,"items":[` + strings.Join(items, ",") + `]}` }
	roundTrip{
		visible: `"id", "items.id", "items.n"`, sendable: `"items.n"`, stored: record(items),
		edit: []string{`{"id":0,"n":"n0"},`, "", `"n500"`, `"edited"`}, want: strings.Replace(record(items[1:]), "n500", "edited", 1),
	}.run(t)
}
