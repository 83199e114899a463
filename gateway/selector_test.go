package gateway_test

import (
	"strings"
	"testing"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
)

const selectorReply = `"RESPONSE": {"permitAll": ["id", "a", "b"]}`

// selectorRules lets a request have any field, except in the actions that name _fields.
var selectorRules = []string{rig.Controller("p", "", `
	"show":  {"METHOD": "GET", `+rig.OwnOrAdmin+`, `+rig.AnyBatch+`, "REQUEST": {"permitAll": ["*"]}, `+selectorReply+`},
	"list":  {"METHOD": "GET", "PAGING": {"SIZE": 1}, "REQUEST": {"permitAll": ["*"]}, `+selectorReply+`},
	"add":   {"METHOD": "POST", "REQUEST": {"permitAll": ["*"]}, `+selectorReply+`},
	"named": {"METHOD": "GET", "REQUEST": {"permitAll": ["_fields"]}, `+selectorReply+`},
	"store": {"METHOD": "POST", "REQUEST": {"permitAll": ["_fields"]}, `+selectorReply+`}`)}

const selectorRecord = `{"id":1,"a":2,"b":3,"ownerId":"u","pin":"SECRET"}`

func TestFieldSelectorIsTheOptionFields(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: selectorRules, Config: appWith("fieldSelector: _fields, alwaysAllow: [_fields]") + rig.MCPOn})
		r.Replies(200, selectorRecord)
		for query, want := range map[string]string{
			"_fields=id,a":                  `{"id":1,"a":2}`,
			"_fields[]=id&_fields%5B%5D=b":  `{"id":1,"b":3}`,
			"_fields[0]=a&_fields[12]=b":    `{"a":2,"b":3}`,
			"endpoint._fields=a&fields=id":  `{"id":1,"a":2}`,
			"_fields=":                      `{"id":1,"a":2,"b":3}`,
			"_fields=id,pin,ownerId,absent": `{"id":1}`,
		} {
			for _, action := range []string{"show", "named"} {
				r.Do("GET /v1.0/p/"+action+"?"+query, rig.User).Is(t, 200, want)
				r.Got("GET /p/" + action)
			}
		}
		r.Do("GET /v1.0/p/show?_fields=id", rig.Token("other", "ROLE_USER")).Refuses(t, 404, "not_found")
		r.Do("GET /v1.0/p/show?_fieldset=a", rig.User)
		r.Do(`POST /v1.0/p/store?_fields=a {"_fields":1}`, rig.User).Is(t, 200, `{"a":2}`)
		r.Do(rig.ToolCall("p_named", `{"_fields": ["a"]}`), rig.User).Mentions(t, `"structuredContent":{"a":2}`)
		r.Got("GET /p/show", "GET /p/show?_fieldset=a", `POST /p/store {"_fields":1}`, "GET /p/named")

		r.Replies(200, "["+selectorRecord+","+selectorRecord+"]")
		r.Do("GET /v1.0/p/list?_fields[]=a", rig.User).Mentions(t, `{"p":[{"a":2}]}`).Mentions(t, `"next":{"href":"/v1.0/p/list?_fields[]=a&page=2&size=1"}`)
		r.Got("GET /p/list")
		r.Do("GET /-/openapi.json", rig.User).Mentions(t, "Another name for fields.")
	})
}

func TestFieldSelectorNeverReachesTheBackend(t *testing.T) {
	for _, mode := range []string{"enforce", "audit"} {
		r := rig.Start(t, rig.Setup{Rules: selectorRules, Config: appWith("fieldSelector: _fields") + "enforce: {mode: " + mode + "}"})
		for _, test := range [][]string{
			{"GET /v1.0/p/show?service._fields=id"},
			{"GET /v1.0/p/show?_fields[x]=id"},
			{"GET /v1.0/p/show?_fields[0][0]=id"},
			{"GET /v1.0/p/show?_FIELDS=id"},
			{"GET /v1.0/p/show?.fields=id"}, // PHP reads a dot as an underscore
			{"GET /v1.0/p/show?%20_fields=id"},
			{"GET /v1.0/p/show", "gm-_fields: id"},
			{`POST /v1.0/p/add {"_fields":"id"}`},
			{"POST /v1.0/p/add _fields=id", rig.Form},
			{"POST /v1.0/p/add " + rig.Parts(`name="_fields"`, "id"), rig.Multipart},
			{`POST /b1.0/p/show?_fields=id {"batch":[{}]}`},
			{`POST /b1.0/p/show {"batch":[{"_fields":"id"}]}`},
			{`POST /c1.0 {"steps":[{"call":"p/named","data":{"_fields":"id"}}]}`},
		} {
			t.Run(mode+"/"+test[0], func(t *testing.T) {
				r.Do(test[0], append(test[1:], rig.User)...).Refuses(t, 400, "field_not_allowed").Mentions(t, "field selector")
				r.Untouched(t)
			})
		}
	}
}

func TestPrefixedReplyOptions(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: selectorRules, Config: appWith("replyOptions: prefixed, fieldSelector: _fields") + rig.MCPOn})
		r.Replies(200, selectorRecord)
		const backends = "exclude=7&depth=deep&page=2&fields=pin&expand=x"
		r.Do("GET /v1.0/p/show?"+backends, rig.User).Is(t, 200, `{"id":1,"a":2,"b":3}`)
		r.Do("GET /v1.0/p/show?"+backends+"&endpoint.exclude=a", rig.User).Is(t, 200, `{"id":1,"b":3}`)
		r.Do("GET /v1.0/p/show?"+backends, rig.User, "gm-exclude: b").Is(t, 200, `{"id":1,"a":2}`)
		r.Do("GET /v1.0/p/show?"+backends+"&_fields=a", rig.User).Is(t, 200, `{"a":2}`)
		for _, seen := range r.Take() {
			rig.Equal(t, seen.Line(), "GET /p/show?"+backends)
		}
		r.Do("GET /v1.0/p/named?exclude=a", rig.User).Refuses(t, 400, "field_not_allowed", "exclude")
		r.Do(rig.ToolCall("p_show", `{"fields": ["a"]}`), rig.User).Mentions(t, `"structuredContent":{"a":2}`)
		r.Got("GET /p/show")

		r.Replies(200, `[{"id":1,"a":1},{"id":2,"a":1},{"id":3,"a":1}]`)
		r.Do("GET /v1.0/p/list?exclude=7&endpoint.fields=id&sortby=id:desc&page=1", rig.User).Mentions(t, `{"p":[{"id":3}]}`).
			Mentions(t, `"next":{"href":"/v1.0/p/list?exclude=7&endpoint.fields=id&sortby=id:desc&page=2&size=1"}`)
		r.Do("GET /v1.0/p/list?sortby=pin", rig.User).Refuses(t, 400, "invalid_value")
		r.Got("GET /p/list?exclude=7")

		document := r.Do("GET /-/openapi.json", rig.User).Mentions(t, `"endpoint.exclude"`).Mentions(t, `"sortby"`).Body
		rig.Equal(t, strings.Contains(document, `"exclude"`), false)
	})
}

func TestCheckNotesAGrantedFieldSelector(t *testing.T) {
	request := func(field string) string {
		return `"METHOD": "GET", "REQUEST": {"permitAll": ["id", "` + field + `"]}, `
	}
	const conditional = `"RESPONSE": {"permitAll": [{"field": "a", "where": {"public": true}}]}`
	const edit = `}, "edit": {"METHOD": "PATCH", "LOOKUP": "show", "REQUEST": {"permitAll": ["id"]}, ` + rig.OwnOrAdmin
	for name, test := range map[string]struct{ action, app, noted string }{
		"WHERE":                {request("_fields") + rig.OwnOrAdmin, "", "_fields"},
		"an entry's condition": {request("$select") + conditional, "", "$select"},
		"a lookup":             {request("Fields.post") + selectorReply + edit, "", "Fields"},
		"keep":                 {request("select") + `"RESPONSE": {"permitAll": [{"field": "a", "keep": {"public": true}}]}`, "", "select"},
		"alwaysAllow":          {request("q") + rig.OwnOrAdmin, "alwaysAllow: [select]", "select"},
		"another selector":     {request("select") + rig.OwnOrAdmin, "fieldSelector: _fields", "select"},
		"the app's selector":   {request("_fields") + rig.OwnOrAdmin, "fieldSelector: _fields", ""},
		"no condition":         {request("_fields") + selectorReply, "", ""},
		"another name":         {request("selected") + rig.OwnOrAdmin, "", ""},
	} {
		t.Run(name, func(t *testing.T) {
			r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", "", `"show": {`+test.action+`}`)}, Config: appWith(test.app)})
			notes := gateway.CheckWithNotes(gateway.Options{ConfigFile: r.Path("iogate.yaml")}).Error()
			if strings.Count(notes, "fieldSelector") != min(len(test.noted), 1) || test.noted != "" && !strings.Contains(notes, `note: action "show" passes "`+test.noted+`"`) {
				t.Errorf("got %q, want a note of %q", notes, test.noted)
			}
		})
	}
}

// checkRules returns what check finds in rule files, for an app with those settings.
func checkRules(t *testing.T, app string, files ...string) string {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: appWith(app)})
	r.Stop()
	r.WriteRules(files)
	return gateway.CheckWithNotes(gateway.Options{ConfigFile: r.Path("iogate.yaml")}).Error()
}

func TestASelectorBesideATestForAbsenceIsAnError(t *testing.T) {
	const (
		absent  = `{"deletedAt": {"EXISTS": false}}`
		where   = `, "WHERE": {"permitAll": ` + absent + `}`
		refused = `error: action "show" passes "select"`
		noted   = `note: action "show" passes "select"`
	)
	show := func(fields, keys string) string {
		return rig.Controller("p", `"SHAPES": {"Item": {"permitAll": [{"field": "tags", "keep": `+absent+`}]}},`,
			`"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["id", `+fields+`]}`+keys+`}`)
	}
	shows := func(entry string) string { return show(`"select"`, `, "RESPONSE": {"permitAll": [`+entry+`]}`) }
	other := func(keys string) string {
		return rig.Controller("q", "", `"get": {"REQUEST": {"permitAll": ["id", "f"]}, `+keys+`}`)
	}
	claim := func(keys string) string {
		return `{"CLAIMS": {"teams": {"CALL": "p/show", "VALUE": "team"` + keys + `}}}`
	}
	for name, test := range map[string]struct {
		files     []string
		app, want string
	}{
		"WHERE":                {[]string{show(`"select"`, where)}, "", refused},
		"an entry's where":     {[]string{shows(`{"field": "a", "where": ` + absent + `}`)}, "", refused},
		"keep in a shape":      {[]string{shows(`{"field": "a", "shape": "Item"}`)}, "", refused},
		"a write's lookup":     {[]string{show(`"select"`, ""), other(`"METHOD": "PUT", "LOOKUP": "p/show"` + where)}, "", refused},
		"a read's lookup":      {[]string{show(`"select"`, `, "INTERNAL": true`), other(`"METHOD": "GET", "LOOKUP": "p/show"` + where)}, "", refused},
		"a claim":              {[]string{show(`"select"`, ""), claim(`, "WHERE": ` + absent)}, "", refused},
		"alwaysAllow":          {[]string{show(`"q"`, where)}, "alwaysAllow: [select]", refused},
		"a wildcard":           {[]string{show(`"*"`, where)}, "", `warning: action "show" passes any field`},
		"the app's selector":   {[]string{show(`"select"`, where)}, "fieldSelector: select", ""},
		"that, and a wildcard": {[]string{show(`"*"`, where)}, "fieldSelector: select", ""},
		"EXISTS true":          {[]string{show(`"select"`, `, "WHERE": {"permitAll": {"a": {"EXISTS": true}}}`)}, "", noted},
		"another's lookup":     {[]string{show(`"select"`, ""), other(`"METHOD": "PUT", "LOOKUP": "p/show", ` + rig.OwnOrAdmin)}, "", noted},
		"a request's value":    {[]string{show(`"select", {"field": "a", "where": `+absent+`}`, "")}, "", ""},
		"a read that is judged by another's record": {
			[]string{show(`"select"`, `, "LOOKUP": "q/get"`+where), other(`"METHOD": "GET"`)}, "", "",
		},
		"a lookup that takes any field": {
			[]string{show(`"select"`, `, "LOOKUP": "q/show"`+where), rig.Controller("q", "", `"show": {"METHOD": "GET", "REQUEST": {"permitAll": ["*"]}}`)}, "", refused,
		},
		"a lookup's argument": {
			[]string{show(`"f"`, `, "LOOKUP": {"CALL": "q/get", "REQUEST": {"id": "id", "select": "f"}}`+where), other(`"METHOD": "GET"`)}, "", refused,
		},
	} {
		t.Run(name, func(t *testing.T) {
			found := checkRules(t, test.app, test.files...)
			if !strings.Contains(found, test.want) || test.want == "" && (strings.Contains(found, "fieldSelector") || strings.Contains(found, "error:")) {
				t.Errorf("got %q, want %q", found, test.want)
			}
		})
	}

	t.Run("a reload", func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: []string{show(`"q"`, where)}})
		r.WriteRules([]string{show(`"select"`, where)})
		if err := r.Gateway.Reload(); err == nil || !strings.Contains(err.Error(), refused) {
			t.Fatalf("got %v, want %q", err, refused)
		}
		r.Do("GET /v1.0/p/show?select=id", rig.User).Refuses(t, 400, rig.NotAllowed)
	})
}
