package replyoptions_test

import (
	"encoding/json"
	"fmt"
	"mime"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestReplyOptions(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: append([]string{
			rig.Controller("brief", "", `"show": {"METHOD": "GET", "DEFAULTS": {"OPTIONS": {"fields": ["z", "at"], "depth": 0}}, "RESPONSE": {"permitAll": ["*"]}}`),
		}, rig.ReplyRules...)})
		r.Replies(200, `{"z":1.50,"at":{"city":"\u00e9","geo":{"x":1e0},"none":{"a":null}},"pets":[{"age":3,"n":"a"},7],"e":[],"pin":1}`, `ETag: "1"`)
		for target, want := range map[string]string{
			"most?fields=z,at.city,pin":                     `{"z":1.50,"at":{"city":"\u00e9"}}`,
			"most?exclude=pets.age,at&exclude=z.x":          `{"z":1.50,"pets":[{"n":"a"},7],"e":[]}`,
			"most?projection=at.geo":                        `{"x":1e0}`,
			"most?projection=at.nope.x":                     `null`,
			"most?projection=pets.n":                        `["a",null]`,
			"most?depth=shallow":                            `{"z":1.50,"at":null,"pets":[null,7],"e":[]}`,
			"most?depth=1&fields=at":                        `{"at":{"city":"\u00e9","geo":null,"none":null}}`,
			"most?projection=at&depth=0":                    `{"city":"\u00e9","geo":null,"none":null}`,
			"most?write-empty-properties=false&fields=at,e": `{"at":{"city":"\u00e9","geo":{"x":1e0}}}`,
			"all?stabilize-order=TRUE&exclude=at":           `{"e":[],"pets":[{"age":3,"n":"a"},7],"pin":1,"z":1.50}`,
			"all?prettiness=low&fields=pets,e":              "{\n  \"pets\": [{\"age\": 3, \"n\": \"a\"}],\n  \"e\": []\n}\n",
			"all?prettiness=mid&fields=at.geo":              "{\n  \"at\": {\n    \"geo\": {\n      \"x\": 1e0\n    }\n  }\n}\n",
			"all?prettiness=high&fields=z":                  "{\n    \"z\": 1.50\n}\n",
			"brief":                                         `{"z":1.50,"at":null}`,
			"brief?fields=&depth=reachable&projection=pin":  `1`,
		} {
			t.Run(target, func(t *testing.T) {
				r.Do("GET /v1.0/"+target, rig.User).Is(t, 200, strings.Replace(want, `"a"}],`+"\n", `"a"}, 7],`+"\n", 1))
				rig.Equal(t, strings.Contains(r.Only(t).Target, "?"), false)
			})
		}
		tag := r.Do("GET /v1.0/most", rig.User, "gm-endpoint.fields: z").Is(t, 200, `{"z":1.50}`).Header.Get("ETag")
		r.Do("GET /v1.0/most?fields=z", rig.User, "If-None-Match: "+tag).Is(t, 304, ``)
		r.Do("GET /v1.0/most?fields=e", rig.User, "If-None-Match: "+tag).Is(t, 200, `{"e":[]}`)
		r.Do("GET /v1.0/most?projection=pets.0", rig.User).Refuses(t, 400, "invalid_value", "projection")

		r.Take()
		for _, query := range []string{
			"depth=-1", "depth=", "depth=1&depth=2", "fields=a..b", "prettiness=very", "stabilize-order=1", "download-resource=true", "projection=*",
			"response-content-type=a", "response-content-type=text/plain%0D%0AX:+1", "endpoint.dpeth=1", "endpoint.page=1", "fields=" + strings.Repeat("a,", 100) + "a", "expand=nope",
		} {
			r.Do("GET /v1.0/most?"+query, rig.User).Refuses(t, 400, "invalid_value")
		}
		r.Do("GET /v1.0/most?depth=x").Refuses(t, 401, "unauthenticated")
		r.Untouched(t)
		r.Replies(404, `{"message":"gone"}`)
		r.Do("GET /v1.0/most?fields=z&save-locally=true", rig.User).Is(t, 404, `{"message":"gone"}`).Has(t, "Content-Disposition")
	})
}

func TestDownloads(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules})
		r.Replies(200, `{"doc":{"f":"PGI+aGk/","f_fname__":"a.html","f_mtype__":"text/html"},"png":"AQ","png_mtype__":"image/png","pin":"AQ==","n":1}`)
		get := func(query string) rig.Reply { return r.Do("GET /v1.0/most?"+query, rig.User) }
		get("projection=doc.f&download-resource=true").Is(t, 200, "<b>hi?").
			Has(t, "Content-Type", "text/html").Has(t, "Content-Disposition", `attachment; filename="a.html"`).Has(t, "X-Content-Type-Options", "nosniff")
		get("projection=png&download-resource=true").Is(t, 200, "\x01").Has(t, "Content-Disposition", "inline")
		get("projection=png&download-resource=true&response-content-type=image/svg%2Bxml").Has(t, "Content-Disposition", "attachment")
		get("save-locally=true").Has(t, "Content-Type", "application/json").Has(t, "Content-Disposition", "attachment")
		get("projection=n&download-resource=true").Refuses(t, 400, "invalid_value", "projection")
		rig.Equal(t, get("projection=pin&download-resource=true").Refuses(t, 404, "not_found").Body, get("projection=nope&download-resource=true").Body)

		for name, want := range map[string]string{`a"b;c=%22.txt`: `a"b;c=%22.txt`, "a\r\nX-Evil: 1": "a__X-Evil: 1", "報告 ü.csv": "報告 ü.csv", `..\../x`: ".._.._x"} {
			got := get("response-filename="+url.QueryEscape(name)).Has(t, "X-Evil")
			_, parameters, err := mime.ParseMediaType(got.Header.Get("Content-Disposition"))
			rig.Must(t, err)
			rig.Equal(t, fmt.Sprint(parameters), fmt.Sprint(map[string]string{"filename": want}))
		}
	})
}

func TestExpansion(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.Relating(`"*", "-pin"`)})
		var people string
		r.Handles(func(w http.ResponseWriter, req *http.Request) {
			switch id, isDept := strings.CutPrefix(req.URL.Path, "/dept/show/"); {
			case id == "404" || id == "500":
				w.WriteHeader(map[string]int{"404": 404, "500": 500}[id])
			case isDept:
				fmt.Fprintf(w, `{"id":%s,"headId":9,"budget":1}`, id)
			case req.URL.Path == "/dept/list":
				fmt.Fprintf(w, `[{"id":"of %s","budget":1}]`, req.URL.Query().Get("ownerId"))
			case req.URL.Path == "/person/show/9":
				fmt.Fprint(w, `{"id":9,"deptId":1,"pin":1}`)
			default:
				fmt.Fprint(w, people)
			}
		})
		people = `{"id":1,"deptId":1,"bossId":null,"siteIds":[1,404]}`
		r.Do("GET /v1.0/person/show/1?expand=dept.head,boss,pets,sites&exclude=id,deptId,bossId,siteIds", rig.User).
			Is(t, 200, `{"dept":{"id":1,"headId":9,"head":{"id":9,"deptId":1}},"boss":null,"pets":[{"id":"of 1"}],"sites":[{"id":1,"headId":9},null]}`).
			Has(t, "RateLimit-Remaining", "998")
		rig.Equal(t, len(r.Take()), 5)

		rows := func(count, keys int) string {
			var all []string
			for i := range count {
				all = append(all, fmt.Sprintf(`{"deptId":%d}`, i%keys))
			}
			return "[" + strings.Join(all, ",") + "]"
		}
		people = rows(100, 5)
		rig.Equal(t, strings.Count(r.Do("GET /v1.0/person/list?expand=dept&size=100", rig.User).Body, `"headId"`), 100)
		rig.Equal(t, len(r.Take()), 1+5)
		people = rows(201, 201)
		r.Do("GET /v1.0/person/list?expand=dept&size=201", rig.User).Refuses(t, 400, "too_large").Mentions(t, "200 calls")
		r.Only(t)
		people = `{"deptId":500}`
		r.Do("GET /v1.0/person/show?expand=dept", rig.User).Refuses(t, 500, "upstream_error")

		r.Take()
		r.Do("GET /v1.0/person/show?expand=dept.head.dept.head", rig.User).Refuses(t, 400, "too_large").Mentions(t, "3 levels")
		r.Do("GET /v1.0/person/show?expand=vault", rig.User).Refuses(t, 403, "forbidden")
		r.Untouched(t)
	})
}

func TestPaging(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		const lists = `"REQUEST": {"permitAll": ["q"]}, "RESPONSE": {"permitAll": ["id", "n", "s", "tags"]}`
		r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", `"VALUES": {"id": {"type": "Long"}},`, `
		"show": {"METHOD": "GET", "PAGING": {"SIZE": 2, "MAX": 9}, `+lists+`},
		"far": {"METHOD": "GET", "PAGING": {"FIRST": 0, "BY": "upstream"}, `+lists+`}`)}})
		r.Replies(200, `[{"id":1,"n":9007199254740993,"s":"b","pin":3},{"id":2,"n":9007199254740992,"s":"a","tags":["x","y"]},{"id":3,"n":1e1,"s":"\u0062"},{"id":4,"n":null},{"id":5,"n":10.0,"s":"B"}]`)
		link := func(name string, page int) string {
			return fmt.Sprintf(`%q:{"href":"/v1.0/p?q=a%%26&fields=id&page=%d&size=2"}`, name, page)
		}
		r.Do("GET /v1.0/p?q=a%26&page=2&fields=id", rig.User).Has(t, "Content-Type", "application/hal+json").Is(t, 200,
			`{"_embedded":{"p":[{"id":3},{"id":4}]},"_links":{`+strings.Join([]string{link("self", 2), link("first", 1), link("prev", 1), link("next", 3), link("last", 3)}, ",")+
				`},"page":{"size":2,"totalElements":5,"totalPages":3,"number":2}}`)
		r.Got("GET /p/show?q=a%26")
		for query, want := range map[string]string{
			"sortby=n": "3,5,2,1,4", "sortby=n:desc": "1,2,3,5,4", "sortby=s,id:DESC": "5,2,3,1,4", "page=2": "",
			"filter[n]=10": "3,5", "filter[n][GT]=9007199254740992": "1", "filter[n][ne]=10": "1,2,4", "filter[id][BT]=2,4&filter[s][LE]=a": "2",
			"filter[tags]=y": "2", "filter%5Bs%5D=b": "1,3", "filter[n][LT]=1e-999": "", "filter[id][GE]=5": "5",
		} {
			got := r.Do("GET /v1.0/p?projection=id&size=99&"+query, rig.User).Mentions(t, `"p":[`+want+`]`).Mentions(t, `"size":9,`)
			rig.Equal(t, strings.Contains(got.Body, `"next"`), false)
		}
		r.Take()
		for _, query := range []string{"page=0", "size=0", "page=1e9", "sortby=pin", "sortby=id:up", "filter[pin]=3", "filter[id][XX]=1", "filter[id][BT]=1", "filter[id]=x"} {
			r.Do("GET /v1.0/p?"+query, rig.User).Refuses(t, 400, "invalid_value")
		}
		r.Do("GET /v1.0/p/far?sortby=pin", rig.User).Refuses(t, 400, "invalid_value", "pin")
		r.Do("GET /v1.0/p/far?max=9999", rig.User).Refuses(t, 400, "field_not_allowed", "max")
		r.Untouched(t)

		r.Replies(200, `[{"id":7}]`, "X-Total-Count: 21")
		r.Do("GET /v1.0/p/far?page=2&sortby=s:desc,id&filter[n][GE]=1&q=x", rig.User).Mentions(t, `"page":{"size":10,"totalElements":21,"totalPages":3,"number":2}`)
		r.Got("GET /p/far?max=10&offset=20&sortby=s:desc,id&filter%5Bn%5D%5BGE%5D=1&q=x")
		r.Replies(200, `{"id":7}`)
		r.Do("GET /v1.0/p", rig.User).Refuses(t, 502, "upstream_unfilterable")
	})
}

// Two things must look the same: naming a hidden field and naming one that
// does not exist, and a backend with hidden values and one without them.
func TestNoOptionTellsAHiddenFieldFromAnAbsentOne(t *testing.T) {
	rig.OverEach(t, func(t *testing.T) {
		queries := []string{
			"fields=id,F", "exclude=F", "projection=F", "projection=F&download-resource=true", "sortby=F", "sortby=id,F:desc", "filter[F]=1", "filter[F][NE]=1", "filter[F][GT]=x",
			"expand=F", "expand=dept.F", "expand=dept&fields=dept.F", "write-empty-properties=false&exclude=F", "depth=0&stabilize-order=true&fields=F.a",
		}
		succeeded := 0
		for _, grants := range []string{`"id", "deptId", "at.city"`, `"*", "-pin", "-bossId", "-at.pin"`} {
			r := rig.Start(t, rig.Setup{Rules: rig.Relating(grants), Config: "log: {access: false}"})
			serve := func(w rig.World, withHidden bool) {
				var rows []string
				for range w.IntN(4) {
					hidden := fmt.Sprintf(`"pin":%s,"bossId":%d,`, rig.Pick(w, "1", `"AQ=="`, "null", `{"a":1}`), w.IntN(3))
					if !withHidden {
						hidden = ""
					}
					rows = append(rows, fmt.Sprintf(`{%s"id":%d,"deptId":%d,"at":{%s"city":"c"}}`, hidden, w.IntN(9), w.IntN(2), strings.Split(hidden, `"bossId"`)[0]))
				}
				list, first := "["+strings.Join(rows, ",")+"]", append(rows, "{}")[0]
				r.Handles(func(out http.ResponseWriter, req *http.Request) {
					if strings.HasSuffix(req.URL.Path, "list") {
						fmt.Fprint(out, list)
					} else {
						fmt.Fprint(out, first)
					}
				})
			}
			for seed := range uint64(200) {
				w := rig.NewWorld(seed)
				hidden := rig.Pick(w, "pin", "at.pin", "boss", "bossId")
				absent := strings.NewReplacer("pin", "nil", "boss", "void").Replace(hidden)
				target := "GET /v1.0/person/" + rig.Pick(w, "list", "show") + "?" + rig.Pick(w, queries...)
				ask := func(field string, withHidden bool) string {
					serve(rig.NewWorld(seed), withHidden)
					got := r.Do(strings.Replace(target, "F", field, 1), rig.User)
					if got.Status == 200 && json.Valid([]byte(got.Body)) {
						succeeded++
					}
					return fmt.Sprint(got.Status, strings.ReplaceAll(got.Body, field, "F"))
				}
				rig.Equal(t, ask(hidden, true), ask(absent, true))
				rig.Equal(t, ask(hidden, true), ask(hidden, false))
			}
		}
		if succeeded < 400 {
			t.Fatalf("only %d calls succeeded", succeeded)
		}
	})
}

func TestExpandBesideFiltersAndAsADefault(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.Relating(`"*"`)})
	r.Replies(200, `[{"id":1,"deptId":2}]`)
	for _, option := range []string{"sortby=dept", "filter[dept]=A"} {
		r.Do("GET /v1.0/person/list?expand=dept&"+option, rig.User).Refuses(t, 400, "invalid_value").Mentions(t, "added by expand")
	}
	r.Untouched(t)
	r.Do("GET /v1.0/person/list?expand=dept&filter[deptId]=2", rig.User).Mentions(t, `"totalElements":1`)

	r = rig.Start(t, rig.Setup{Rules: []string{rig.Showing("dept", `"id"`), rig.Controller("p", `"VALUES": {"deptId": {"references": "dept"}},`,
		`"show": {"METHOD": "GET", "DEFAULTS": {"OPTIONS": {"expand": "dept"}}, "RESPONSE": {"permitAll": ["id"], "ROLE_ADMIN": ["deptId"]}}`)}})
	r.Replies(200, `{"id":1,"deptId":2}`)
	r.Do("GET /v1.0/p", rig.User).Is(t, 200, `{"id":1}`)
	r.Only(t)
	r.Do("GET /v1.0/p", rig.Admin).Is(t, 200, `{"id":1,"deptId":2,"dept":{"id":1}}`)
	r.Do("GET /v1.0/p?expand=dept", rig.User).Refuses(t, 400, "invalid_value")
}
