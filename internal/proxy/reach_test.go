package proxy_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

// These tests are about which records a caller gets.

const (
	anyField = `"REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["*"]}`
	ownOnly  = `"WHERE": {"ROLE_USER": ` + rig.Own + `}`

	// staff lets everyone see names, and a manager see and search the salaries of their own department.
	staff = `"WHERE": {"ROLE_USER": true, "ROLE_MANAGER": {"deptId": {"claim": "dept"}}}, "REQUEST": {"permitAll": ["name"], "ROLE_MANAGER": ["salary"]}`
)

var (
	user7   = rig.Token("7", "ROLE_USER")
	manager = rig.Claiming(`"sub":"7","roles":["ROLE_USER","ROLE_MANAGER"],"dept":"sales"`)
)

// startActions starts a gateway with one controller, p.
func startActions(t *testing.T, config, values, actions string) *rig.Rig {
	t.Helper()
	return rig.Start(t, rig.Setup{Config: config, Rules: []string{rig.Controller("p", `"VALUES": {`+values+`},`, actions)}})
}

func TestTestsOnAListHoldForOneElement(t *testing.T) {
	const where = `"WHERE": {"ROLE_USER": {"tags.key": "team", "tags.value": {"claim": "team"}}}, ` + anyField
	r := startActions(t, "", "", `"show": {"METHOD": "GET", `+where+`}, "save": {"METHOD": "PUT", "LOOKUP": "show", `+where+`},
		"add": {"METHOD": "POST", "LOOKUP": "request", `+where+`}`)
	const ofRed = `{"tags":[{"key":"team","value":"red"},{"key":"colour","value":"blue"}]}`
	const ofBlue = `{"tags":[{"key":"colour","value":"red"},{"key":"team","value":"blue"}]}`
	r.Keeps(map[string]string{"1": ofRed, "2": ofBlue, "all": "[" + ofRed + "," + ofBlue + "]"})
	blue := rig.Claiming(`"sub":"7","roles":["ROLE_USER"],"team":"blue"`)

	r.Do("GET /v1.0/p/show/1", blue).Refuses(t, 404, "not_found")
	r.Do("GET /v1.0/p/show/all", blue).Is(t, 200, "["+ofBlue+"]")
	r.Do(`PUT /v1.0/p/save/1 {"name":"x"}`, blue).Refuses(t, 404, "not_found")
	r.Do("PUT /v1.0/p/save/2 "+ofRed, blue).Refuses(t, 403, "forbidden")
	r.Do("POST /v1.0/p/add "+ofRed, blue).Refuses(t, 403, "forbidden")
	r.Do("POST /v1.0/p/add tags[0][key]=team&tags[0][value]=red&tags[1][key]=colour&tags[1][value]=blue", blue, rig.Form).Refuses(t, 403, "forbidden")
	noWrite(t, r, "refusals")
	r.Do("POST /v1.0/p/add "+ofBlue, blue).Is(t, 200, ofBlue)
}

func TestASocketOwnsTheRequestThatItIsJudgedBy(t *testing.T) {
	r := startActions(t, rig.EveryRole, "", `
		"own": {"METHOD": "GET", "SOCKET": true, `+ownOnly+`, "REQUEST": {"permitAll": ["name"]}, "RESPONSE": {"permitAll": ["name"]}},
		"staff": {"METHOD": "GET", "SOCKET": true, `+staff+`, "RESPONSE": {"permitAll": ["name"]}},
		"other": {"METHOD": "POST", `+anyField+`}`)
	own, ownBackend := r.Open("/v1.0/p/own?name=a", user7)
	search, searchBackend := r.Open("/v1.0/p/staff?salary=91000", manager)
	r.Replies(200, `{}`)
	for i := range 50 {
		// Each of these calls takes the pooled memory that a socket's opening request has released.
		r.Do([]string{`POST /v1.0/p/other {"unlisted":1}`, `POST /v1.0/p/other {}`}[i%2], rig.Admin).Is(t, 200, `{}`)
		ownBackend.Says(`{"name":"theirs","ownerId":8}`, `{"name":"mine","ownerId":7}`)
		own.Hears(`{"name":"mine"}`)
		searchBackend.Says(`{"name":"theirs","deptId":"legal"}`, `{"name":"mine","deptId":"sales"}`)
		search.Hears(`{"name":"mine"}`)
	}
}

func TestARightAndAWrongGuessLookAlike(t *testing.T) {
	r := startActions(t, rig.EveryRole, "", `
		"list": {"METHOD": "GET", `+staff+`, "RESPONSE": {"permitAll": ["name"], "ROLE_MANAGER": ["salary"]}},
		"paged": {"METHOD": "GET", "UPSTREAM": "/p/list", "PAGING": {"BY": "upstream"}, `+staff+`, "RESPONSE": {"permitAll": ["name"]}},
		"wrapped": {"METHOD": "GET", "RECORDS": "rows", `+staff+`, "RESPONSE": {"permitAll": ["rows.name", "page", "cursor"]}}`)
	r.Handles(func(w http.ResponseWriter, request *http.Request) {
		rows := map[string]string{"91000": `{"name":"b","deptId":"legal","salary":91000}`, "50": `{"name":"a","deptId":"sales","salary":50}`}[request.URL.Query().Get("salary")]
		count := strings.Count(rows, "{")
		rig.AddHeaders(w.Header(), []string{rig.JSON, fmt.Sprint("X-Total-Count: ", count), fmt.Sprint("X-Hits: ", count), fmt.Sprintf(`ETag: "%d"`, count)})
		if strings.HasSuffix(request.URL.Path, "wrapped") {
			fmt.Fprintf(w, `{"rows":[%s],"page":{"totalElements":%d},"cursor":"c%d"}`, rows, count, count)
		} else {
			fmt.Fprintf(w, "[%s]", rows)
		}
	})
	for _, action := range []string{"list", "paged", "wrapped"} {
		guess := func(salary string) string {
			got := r.Do("GET /v1.0/p/"+action+"?salary="+salary, manager, "X-Request-Id: 1")
			got.Header.Del("Date")
			rig.Equal(t, got.Status, 200)
			return strings.ReplaceAll(fmt.Sprint(got), salary, "GUESS")
		}
		rig.Equal(t, guess("91000"), guess("91001"))
		r.Do("GET /v1.0/p/"+action+"?salary=50", manager).Mentions(t, `"name":"a"`)
	}
	// A search that the caller may make of every record keeps its totals.
	r.Do("GET /v1.0/p/list?name=a", manager).Has(t, "X-Total-Count", "0")
}

func TestTheReplyToAWriteIsFilteredByRecord(t *testing.T) {
	const create = `"METHOD": "POST", "LOOKUP": "request", ` + ownOnly + `, ` + anyField
	r := startActions(t, "", "", `"rows": {"RECORDS": "rows", `+create+`}, "add": {`+create+`}`)
	for _, c := range []struct{ name, action, reply, want string }{
		{"a list at RECORDS", "rows", `{"n":3,"rows":[{"ownerId":8},{"ownerId":7},{"id":3}]}`, `{"n":3,"rows":[{"ownerId":7}]}`},
		{"another's record at RECORDS", "rows", `{"n":1,"rows":{"ownerId":8}}`, `{"n":1}`},
		{"a part of a record at RECORDS", "rows", `{"rows":{"id":3}}`, `{"rows":{"id":3}}`},
		{"nothing at RECORDS", "rows", `{"ok":true}`, `{"ok":true}`},
		{"a list", "add", `[{"ownerId":8},{"ownerId":7},{"id":3},4]`, `[{"ownerId":7},{"id":3},4]`},
		{"a part of a record", "add", `{"id":3}`, `{"id":3}`},
		{"another's record", "add", `{"id":3,"ownerId":8}`, ``},
	} {
		t.Run(c.name, func(t *testing.T) {
			r.Replies(201, c.reply, "X-Total-Count: 3")
			got := r.Do("POST /v1.0/p/"+c.action+` {"ownerId":7}`, user7).Is(t, 201, c.want)
			if c.want == "" {
				got.Has(t, "X-Iogate-Incomplete", "not_found")
			}
			if c.want != c.reply {
				got.Has(t, "X-Total-Count")
			}
		})
	}
}

func TestAWebhookUnderBindJudgesEachRecordAlone(t *testing.T) {
	receiver := testkit.NewReceiver(t)
	r := startActions(t, rig.Allowing("", receiver.URL), "", `"add": {"METHOD": "POST", "HOOK": ["permitAll"],
		"BIND": {"ROLE_USER": {"ownerId": "sub"}, "ROLE_ADMIN": {}}, `+anyField+`}`)
	r.Keeps(nil)
	r.Subscribe(receiver, user7)
	r.Do(`POST /v1.0/p/add [{"ownerId":8},{"text":"x"}]`, rig.Admin)
	r.Do(`POST /v1.0/p/add [{"ownerId":7},{"text":"x"},{"ownerId":8}]`, rig.Admin)
	rig.Carries(t, rig.Awaits(t, receiver, 200, 1)[0], `[{"ownerId":7}]`)
}

func TestAnEventWithNoRecordInReachIsLeftOut(t *testing.T) {
	r := startActions(t, "", "", `"feed": {"METHOD": "GET", "SOCKET": true, "RECORDS": "data", `+ownOnly+`, `+anyField+`},
		"events": {"METHOD": "GET", "RECORDS": "data", `+ownOnly+`, `+anyField+`}`)
	const own = `{"id":6,"data":{"ownerId":7}}`
	events := []string{`{"id":3,"data":null}`, `{"id":4,"data":[]}`, `{"id":5,"data":[{"ownerId":8}]}`, own}

	caller, backend := r.Open("/v1.0/p/feed", user7)
	backend.Says(events...)
	caller.Hears(own)
	r.Replies(200, strings.Join(events, "\n")+"\n", "Content-Type: application/x-ndjson")
	r.Do("GET /v1.0/p/events", user7).Is(t, 200, own+"\n")
	r.Replies(200, "data: "+strings.Join(events, "\n\ndata: ")+"\n\n", "Content-Type: text/event-stream")
	r.Do("GET /v1.0/p/events", user7).Is(t, 200, "data: "+own+"\n\n")
}

func TestALinkToTheLastPageIsRemovedHoweverItIsWritten(t *testing.T) {
	r := startActions(t, "", "", `"list": {"METHOD": "GET", `+ownOnly+`, `+anyField+`}`)
	const page = "<https://api.example/p?page=9>"
	for link, want := range map[string][]string{
		page + `; rel="next last"`:                          {page + `; rel="next"`},
		page + `; title="a, b"; REL="LAST  next"`:           {page + `; title="a, b"; rel="next"`},
		page + `;rel=last, <https://api.example/a>; rel=up`: {`<https://api.example/a>; rel=up`},
		page + `; rel="next"; title="last"`:                 {page + `; rel="next"; title="last"`},
		page + `; rel = "la\st"`:                            nil,
		page + `; rel='last'`:                               nil,
		page + `; rel="https://api.example/relations/last"`: nil,
	} {
		r.Replies(200, `[{"ownerId":7}]`, "Link: "+link)
		r.Do("GET /v1.0/p/list", user7).Has(t, "Link", want...)
	}
}

func TestAWebhookUnderBindJudgesASingleRecordByItsOwnValues(t *testing.T) {
	for _, c := range []struct{ name, bound, more, request, reply string }{
		{"the write hands the record on", "ownerId", `"LOOKUP": "show", "PRESERVE": true,`, `{"to":8}`, `{"id":1,"ownerId":8,"note":"secret"}`},
		{"the bound field is in a list", "members.id", "", `{"members":[{"id":7}]}`, `{"id":1,"members":[{"id":8}],"note":"secret"}`},
	} {
		t.Run(c.name, func(t *testing.T) {
			receiver := testkit.NewReceiver(t)
			r := startActions(t, rig.Allowing("", receiver.URL), "", showAll+`, "add": {"METHOD": "PUT", "HOOK": ["permitAll"], `+c.more+`
				"BIND": {"ROLE_USER": {"`+c.bound+`": "sub"}, "ROLE_ADMIN": {}}, `+anyField+`}`)
			r.Subscribe(receiver, user7)
			const own = `{"id":1,"ownerId":7,"members":[{"id":7}]}`
			r.Handles(func(w http.ResponseWriter, request *http.Request) {
				w.Header().Set("Content-Type", "application/json")
				if request.Method == http.MethodGet {
					io.WriteString(w, own)
				} else {
					io.WriteString(w, c.reply)
				}
			})
			r.Do("PUT /v1.0/p/add/1 "+c.request, rig.Admin).Is(t, 200, c.reply)
			r.Replies(200, own)
			r.Do("PUT /v1.0/p/add/1 "+own, rig.Admin)
			rig.Eventually(t, "the event of the subscriber's own record", func() bool {
				return strings.Contains(fmt.Sprint(receiver.Attempts(200)), own)
			})
			if heard := fmt.Sprint(receiver.Attempts(200)); strings.Contains(heard, "secret") {
				t.Errorf("user 7 heard %s", heard)
			}
		})
	}
}

func TestAnAbsentRecordInAnEnvelopeLooksLikeAnothers(t *testing.T) {
	r := startSaving(t, "", `"RECORDS": "data", `+ownOnly, "")
	r.Keeps(map[string]string{"1": `{"data":{"ownerId":8}}`, "2": `{"data":null}`})
	r.Do("GET /v1.0/p/show/2", user7).Is(t, 404, r.Do("GET /v1.0/p/show/1", user7).Body)
}

func TestTheHeadersOfAStreamDoNotCountRecords(t *testing.T) {
	r := startActions(t, rig.EveryRole, "", `"search": {"METHOD": "GET", `+staff+`, "RESPONSE": {"permitAll": ["*"]}}, "own": {"METHOD": "GET", `+ownOnly+`, `+anyField+`}`)
	const lines = "application/x-ndjson"
	for _, reply := range []string{`{"name":"b","deptId":"legal"}` + "\n", ""} {
		r.Replies(200, reply, "Content-Type: "+lines, fmt.Sprint("X-Hits: ", len(reply)), fmt.Sprint("X-Total-Count: ", len(reply)))
		r.Do("GET /v1.0/p/search?salary=91000", manager).Is(t, 200, "").Has(t, "Content-Type", lines).Has(t, "X-Hits")
		r.Do("GET /v1.0/p/own", user7).Is(t, 200, "").Has(t, "X-Total-Count")
	}
}

func TestTheMockAnswersAWriteWithARecordInReach(t *testing.T) {
	const keys = ownOnly + `, "REQUEST": {"permitAll": ["id", "ownerId"]}, "RESPONSE": {"permitAll": ["id", "ownerId"]}`
	r := rig.Start(t, rig.Setup{Options: gateway.Options{Mock: true}, Rules: []string{rig.Controller("p",
		`"VALUES": {"id": {"type": "Long", "mockData": 1}, "ownerId": {"type": "Long", "mockData": 3}},`,
		`"show": {"METHOD": "GET", `+keys+`}, "save": {"METHOD": "PUT", "LOOKUP": "show", `+keys+`}, "add": {"METHOD": "POST", "LOOKUP": "request", `+keys+`}`)}})
	for _, line := range []string{"GET /v1.0/p/show/1", `PUT /v1.0/p/save/1 {}`, `POST /v1.0/p/add {"ownerId":7}`} {
		if got := r.Do(line, user7); !strings.Contains(got.Body, `"id":1`) {
			t.Errorf("%s: got %d %q, with X-Iogate-Incomplete %q", line, got.Status, got.Body, got.Header.Get("X-Iogate-Incomplete"))
		}
	}
}
