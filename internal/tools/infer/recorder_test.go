package infer

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/sensitive"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/internal/testkit"
)

var small = Limits{Endpoints: 30, Segments: 60, Siblings: 25, Fields: 400}

func randomWord(random *rand.Rand) string {
	letters := make([]byte, 8)
	for i := range letters {
		letters[i] = byte('a' + random.IntN(26))
	}
	return string(letters)
}

// pathsOf lists the fields of a Value, with * for the keys of a map.
func pathsOf(v *Value, prefix string) (paths []string) {
	if v == nil {
		return nil
	}
	for _, f := range v.Fields {
		paths = append(append(paths, prefix+f.Name), pathsOf(f.Value, prefix+f.Name+".")...)
	}
	return append(append(paths, pathsOf(v.Items, prefix)...), pathsOf(v.Others, prefix+"*.")...)
}

func expectReply(t *testing.T, e *Endpoint, want string) {
	t.Helper()
	if got := strings.Join(pathsOf(e.jsonReply(), ""), " "); got != want {
		t.Errorf("the reply has %q, want %q", got, want)
	}
}

func TestRandomCallsStayWithinTheLimitsAndAreCounted(t *testing.T) {
	testkit.SkipIfShort(t)
	random, r := rand.New(rand.NewPCG(1, 2)), record(small, "GET /posts/7"+aPost)
	for range 5_000 {
		r.Add(callOf(fmt.Sprintf(`GET /%s/%s -> {%q:{%q:1}}`, randomWord(random), randomWord(random), randomWord(random), randomWord(random))))
		r.Add(callOf(fmt.Sprintf(`GET /posts/7?%s=1%s`, randomWord(random), aPost)))
	}
	var measured room
	if measured.recount(&r.root); measured.segments > small.Segments || measured.fields > small.Fields || measured.endpoints > small.Endpoints {
		t.Errorf("the tree has %d segments, %d fields and %d endpoints; the limits are %+v", measured.segments, measured.fields, measured.endpoints, small)
	}
	api := r.API()
	if api.Dropped.Calls < 4_900 || api.Dropped.Fields < 4_500 {
		t.Errorf("dropped %+v, want nearly 5,000 of each", api.Dropped)
	}
	expectReply(t, api.Endpoints[0], "id text likes")
}

func TestEndlessSlugsTakeNoRoomFromLaterEndpoints(t *testing.T) {
	testkit.SkipIfShort(t)
	random, r := rand.New(rand.NewPCG(1, 2)), NewRecorder(small, nil)
	for range 3_000 {
		r.Add(callOf(fmt.Sprintf("GET /orgs/%s/posts/%s%s", randomWord(random), randomWord(random), aPost)))
		r.Add(callOf(fmt.Sprintf("GET /posts/%s%s", randomWord(random), aPost)))
	}
	r.Add(callOf("GET /users/7" + aUser))
	api := r.API()
	if got, want := routesOf(api), "GET /orgs/{?}/posts/{?}, GET /posts/{?}, GET /users/{0}"; got != want || api.Dropped.Calls > 300 {
		t.Errorf("got %s with %+v dropped, want %s", got, api.Dropped, want)
	}
}

func TestARecorderGoesOnFromAStoredResult(t *testing.T) {
	stored, err := json.Marshal(record(small, `GET /users/ann -> {"login":"ann","mail":"ann@example.com"}`).API())
	if err != nil || strings.Contains(string(stored), "ann") {
		t.Fatalf("got %v and %s", err, stored)
	}
	var earlier API
	if err := json.Unmarshal(stored, &earlier); err != nil {
		t.Fatal(err)
	}
	r := NewRecorder(small, &earlier)
	r.Add(callOf(`GET /users/bob -> {"login":"bob","age":3}`))
	api := r.API()
	if expectReply(t, api.Endpoints[0], "login mail age"); routesOf(api) != "GET /users/{}" {
		t.Errorf("got %s", routesOf(api))
	}
	if got := api.Endpoints[0].jsonReply().field("mail").Sensitive(); got != sensitive.Personal {
		t.Errorf("mail is %q", got)
	}
}

func TestAnObjectWhoseKeysAreDataIsAMap(t *testing.T) {
	for reply, want := range map[string]string{
		`{"by":{"7":{"n":1}}}`: "by by.*.n",
		`{"by":{"ann":{"n":1},"bob":{"n":2}},"users":[{"login":"ann"},{"login":"bob"}]}`:              "by by.*.n users users.login",
		`{"by":{"cy":{"n":3},"ann":{"n":1},"bob":{"n":2}},"users":[{"login":"ann"},{"login":"bob"}]}`: "by by.*.n users users.login",
		`[{"by":{"7":{"n":1}}},{"by":{"ann":{"n":2}}}]`:                                               "by by.*.n",
		`{"by":{"ann":1,"bob":2},"users":[{"login":"ann"},{"login":"bob"}]}`:                          "by users users.login",
		`{"row":{"id":1,"pin":2,"x":3},"columns":[{"name":"id"},{"name":"pin"},{"name":"x"}]}`:        "row row.id row.pin row.x columns columns.name",
	} {
		expectReply(t, record(Unlimited, "GET /a -> "+reply).API().Endpoints[0], want)
	}
}

func TestANumberedFieldIsKeptBesideTheFirstOfItsSeries(t *testing.T) {
	expectReply(t, record(Unlimited, `GET /a -> {"level_10":1,"level_1":1,"order_42":1,"id":1}`).API().Endpoints[0], "level_10 level_1 id")
}

func TestOneAddressAmongTitlesIsNotPersonalButOneKeyIsASecret(t *testing.T) {
	const hash = `$2a$10$N9qo8uLOickgx2ZMRZoMyeIjZAgcfl7p92ldGxad68LJZdL17lhWy`
	reply := record(Unlimited, `GET /a -> [{"t":"a@example.com","v":"x"},{"t":"b","v":"y"},{"t":"c","v":"`+hash+`"}]`).API().Endpoints[0].jsonReply().Items
	if title, value := reply.field("t").Sensitive(), reply.field("v").Sensitive(); title != sensitive.None || value != sensitive.Secret {
		t.Errorf("got %q and %q", title, value)
	}
}

func TestTheStartOfALongBodyIsRead(t *testing.T) {
	const body = `{"list":[{"a":"x,\"}","b":{"c":[1,2]}},{"a":"y","late":1}],"total":2}`
	for limit, want := range map[int]string{len(body): "list list.a list.b list.b.c list.late total", 50: "list list.a list.b list.b.c", 24: "list list.a"} {
		r, c := NewRecorder(Unlimited, nil), NewCall("GET", "/a", "", source.Position{}, CallLimits{limit, 100})
		c.ReadResponse(Response{Status: 200}, strings.NewReader(body), nil)
		r.Add(c)
		api := r.API()
		if expectReply(t, api.Endpoints[0], want); (api.Dropped.Bodies == 1) != (limit < len(body)) {
			t.Errorf("with a limit of %d, %d bodies were cut", limit, api.Dropped.Bodies)
		}
	}
}

func TestEachEventOfAStreamIsAReply(t *testing.T) {
	for mediaType, body := range map[string]string{
		"text/event-stream; charset=utf-8": ": hello\r\nevent: x\r\ndata: {\"a\":\r\ndata: 1}\r\n\r\ndata:{\"b\":2}\n\ndata: [DONE]\n\n",
		"application/x-ndjson":             "{\"a\":1}\n\n{\"b\":2}",
	} {
		r, c := NewRecorder(Unlimited, nil), NewCall("GET", "/a", "", source.Position{}, CallLimits{100, 100})
		c.ReadResponse(Response{Status: 200, ContentType: mediaType}, strings.NewReader(body), func() { r.Add(c) })
		e := r.API().Endpoints[0]
		if expectReply(t, e, "a b"); len(e.Replies) != 1 {
			t.Errorf("%s has the replies %v", mediaType, e.Replies)
		}
	}
}

func TestTheKeysOfADownloadedFileAreNoFields(t *testing.T) {
	r, c := NewRecorder(Unlimited, nil), NewCall("GET", "/files/7", "", source.Position{}, CallLimits{100, 100})
	c.ReadResponse(Response{Status: 200, ContentType: "application/json", Disposition: `inline; filename="a.json"`}, strings.NewReader(`{"private":1}`), nil)
	r.Add(c)
	r.Add(callOf(`GET /about/conf/a.json -> {"path":"conf/a.json","size":1}`))
	r.Add(callOf(`GET /raw/conf/a.json -> {"private":1}`))
	all := r.API().Endpoints
	expectReply(t, all[1], "path size")
	for _, e := range []*Endpoint{all[0], all[2]} {
		if e.jsonReply() != nil || len(e.Replies) != 1 {
			t.Errorf("%v has the replies %v", e.Path, e.Replies)
		}
	}
}

func TestTextThatIsSentAsAFormGivesNoNames(t *testing.T) {
	for body, want := range map[string]string{"private words": "", `{"url":"/a?b=1&private=2"}`: "", "a=1&b=&private": "a b"} {
		r, c := NewRecorder(Unlimited, nil), NewCall("POST", "/a", "pretty", source.Position{}, CallLimits{100, 100})
		c.ReadRequest("application/x-www-form-urlencoded", strings.NewReader(body))
		r.Add(c)
		e := r.API().Endpoints[0]
		if got := strings.Join(pathsOf(e.Requests[0].Value, ""), " "); got != want || e.Query.field("pretty") == nil {
			t.Errorf("%s gives %q and the query %v, want %q", body, got, e.Query.Fields, want)
		}
	}
}

// Allocations stand for time here, since they do not depend on the machine's load.
func TestTheCostOfLongPathsDoesNotExplode(t *testing.T) {
	cost := func(segments int) float64 {
		random, r := rand.New(rand.NewPCG(1, 2)), NewRecorder(Unlimited, nil)
		for range 20 {
			path := "/a"
			for range segments {
				path += "/" + []string{"ab", "cd", "ef"}[random.IntN(3)]
			}
			r.Add(callOf("GET " + path + aPost))
		}
		return testing.AllocsPerRun(1, func() { r.API() })
	}
	if short, long := cost(15), cost(60); long > 20*short {
		t.Errorf("four times the segments take %.0f allocations in place of %.0f", long, short)
	}
}
