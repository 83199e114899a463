package gateway_test

import (
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"
)

// world is random rules over the controllers c0, c1 and c2, each with the actions show and save.
type world struct{ *rand.Rand }

func newWorld(seed uint64) world { return world{rand.New(rand.NewPCG(seed, 1))} }

var (
	worldRoles  = []string{"ROLE_USER", "ROLE_ADMIN"}
	worldFields = []string{"id", "a", "b", "o.x", "o.y"}
)

func pick[T any](w world, from ...T) T { return from[w.IntN(len(from))] }

// some returns a JSON list that holds each of those with the given chance in ten.
func (w world) some(chance int, from ...string) string {
	kept := []string{}
	for _, item := range from {
		if w.IntN(10) < chance {
			kept = append(kept, item)
		}
	}
	list, _ := json.Marshal(kept)
	return string(list)
}

func (w world) lists(chance int) string {
	return fmt.Sprintf(`{"permitAll": %s, "ROLE_USER": %s, "ROLE_ADMIN": %s}`, w.some(chance, worldFields...), w.some(3, worldFields...), w.some(5, worldFields...))
}

func (w world) rules(moreKeys string) (files []string) {
	for i := range 3 {
		action := func(name, method string) string {
			return fmt.Sprintf(`%q: {"METHOD": %q, %s "ROLES": {"DEFAULT": %s, "BATCH": ["permitAll"], "HOOK": ["permitAll"]}, "REQUEST": %s, "RESPONSE": %s}`,
				name, method, moreKeys, w.some(9, worldRoles...), w.lists(8), w.lists(5))
		}
		files = append(files, controller(fmt.Sprint("c", i), "", action("show", "GET")+","+action("save", "POST")))
	}
	return files
}

// serveDigest answers with values that depend on the whole request, and a field that no rule grants.
func serveDigest(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	sum := 0
	for _, c := range []byte(r.Method + r.RequestURI + string(body)) {
		sum = (sum*31 + int(c)) % 9973
	}
	if sum%11 == 0 {
		w.WriteHeader(422)
	}
	fmt.Fprintf(w, `{"id":%d,"a":"a%d","pin":"SECRET","b":%d.0,"o":{"x":%d,"pin":"SECRET","y":null},"message":"m"}`, sum, sum, sum+1, sum+2)
}

// someCall is one call, both as fields for an inner call and as a plain request.
type someCall struct{ name, data, query string }

func (w world) call(name string) someCall {
	var members, pairs []string
	for _, field := range []string{"a", "b"} {
		if value := w.IntN(99); w.IntN(2) == 0 {
			members, pairs = append(members, fmt.Sprintf("%q:%d", field, value)), append(pairs, fmt.Sprint(field, "=", value))
		}
	}
	return someCall{name, "{" + strings.Join(members, ",") + "}", strings.Join(pairs, "&")}
}

func (c someCall) alone(r *rig, who string) reply {
	line := "GET /v1.0/" + c.name + "?" + c.query
	if strings.Contains(c.name, "save") {
		line = "POST /v1.0/" + c.name + " " + c.data
	}
	got := r.do(line, who)
	if got.Body = strings.TrimSpace(got.Body); got.Body == "" {
		got.Body = "null"
	}
	return got
}

// sameOutcome holds a composed reply to the calls made one by one, up to the first that failed.
func sameOutcome(t *testing.T, got reply, alone []reply, entry func(int, reply) string) (succeeded bool) {
	t.Helper()
	var entries []string
	for i, single := range alone {
		if single.Status < 400 {
			entries = append(entries, entry(i, single))
		}
	}
	if strings.Contains(got.Body, "SECRET") {
		t.Fatalf("leaked: %s", got.Body)
	}
	if len(entries) == len(alone) {
		got.is(t, 200, "["+strings.Join(entries, ",")+"]")
		return true
	}
	var failure struct {
		Index     int
		Completed []json.RawMessage
	}
	must(t, json.Unmarshal([]byte(got.Body), &failure))
	// A later call may be refused ahead, before an earlier one has had the chance to fail.
	if failure.Index < len(alone) && got.Status != alone[failure.Index].Status || got.Status < 400 || len(failure.Completed) > len(entries) {
		t.Fatalf("got %d %s\none by one: %v", got.Status, got.Body, alone)
	}
	for i, completed := range failure.Completed {
		equal(t, string(completed), entries[i])
	}
	return false
}

func bodyOf(_ int, got reply) string { return got.Body }

func (w world) checkBatch(t *testing.T, r *rig, who string) bool {
	name := fmt.Sprint("c", w.IntN(3), pick(w, "/show", "/save"))
	var items, entries []string
	var alone []reply
	for range 1 + w.IntN(4) {
		c := w.call(name)
		got := c.alone(r, who)
		items, alone, entries = append(items, c.data), append(alone, got), append(entries, fmt.Sprintf(`{"status":%d,"body":%s}`, got.Status, got.Body))
	}
	batch := `"batch":[` + strings.Join(items, ",") + `]}`
	if alone[0].Status != 403 {
		r.do("POST /b1.0/"+name+` {"onError":"continue",`+batch, who).is(t, 207, "["+strings.Join(entries, ",")+"]")
	}
	return sameOutcome(t, r.do("POST /b1.0/"+name+` {"combine":true,`+batch, who), alone, bodyOf)
}

// visible returns a scalar of a filtered reply, as a client that made the calls itself would find it.
func visible(body, path string) (string, bool) {
	value := json.RawMessage(body)
	for name := range strings.SplitSeq(path, ".") {
		var members map[string]json.RawMessage
		json.Unmarshal(value, &members)
		value = members[name]
	}
	return string(value), value != nil
}

func (w world) checkChain(t *testing.T, r *rig, who string) bool {
	keys := []string{pick(w, "id", "a", "b", "o.x", "pin"), pick(w, "id", "a", "o.pin")}
	last := pick(w, "c2/show", "c2/save")
	got := r.do(fmt.Sprintf(`POST /c1.0/c0/show/1 {"chain":{"combine":true,"key":%q,"order":{"c1/show":%q,%q:"return"}}}`, keys[0], keys[1], last), who)
	alone := []reply{someCall{name: "c0/show/1"}.alone(r, who)}
	for i, name := range []string{"c1/show", last} {
		if alone[i].Status >= 400 {
			break
		}
		id, ok := visible(alone[i].Body, keys[i])
		if !ok && got.Status < 400 {
			t.Fatalf("%q served as a key: %s", keys[i], got.Body)
		}
		if !ok {
			return false
		}
		alone = append(alone, someCall{name: name + "/" + strings.Trim(id, `"`), data: "{}"}.alone(r, who))
	}
	return sameOutcome(t, got, alone, bodyOf)
}

func (w world) checkSteps(t *testing.T, r *rig, who string) bool {
	calls, field := []someCall{w.call(pick(w, "c0/show/5", "c0/save")), {name: pick(w, "c1/show", "c1/save")}}, pick(w, "id", "b", "pin")
	got := r.do(fmt.Sprintf(`POST /c1.0 {"steps":[{"call":%q,"data":%s},{"call":%q,"replacements":[{"movePath":[0,"result",%q],"toPath":["a"]}]}]}`,
		calls[0].name, calls[0].data, calls[1].name, field), who)
	alone := []reply{calls[0].alone(r, who)}
	if value, ok := visible(alone[0].Body, field); alone[0].Status < 400 && !ok {
		if got.Status < 400 {
			t.Fatalf("%q was copied: %s", field, got.Body)
		}
		return false
	} else if alone[0].Status < 400 {
		calls[1].data, calls[1].query = `{"a":`+value+`}`, "a="+value
		alone = append(alone, calls[1].alone(r, who))
	}
	return sameOutcome(t, got, alone, func(i int, got reply) string {
		// A plain call turns a 200 that shows nothing into 204, and so does a step.
		return fmt.Sprintf(`{"call":%q,"status":%d,"result":%s}`, calls[i].name, got.Status, got.Body)
	})
}

func TestComposedCallsReturnWhatTheyWouldOneByOne(t *testing.T) {
	var succeeded [3]int
	r := start(t, setup{rules: oneController, config: "log: {access: false}"})
	r.handles(serveDigest)
	for seed := range uint64(40) {
		w := newWorld(seed)
		for i, text := range w.rules("") {
			r.write(fmt.Sprintf("rules/%d.json", i), text)
		}
		must(t, r.gateway.Reload())
		for range 6 {
			who := pick(w, user, admin, token("both", worldRoles...))
			for i, check := range []func(*testing.T, *rig, string) bool{w.checkBatch, w.checkChain, w.checkSteps} {
				if check(t, r, who) {
					succeeded[i]++
				}
			}
		}
		for _, s := range r.take() {
			if strings.Contains(s.line(), "SECRET") {
				t.Fatalf("seed %d: a hidden field was sent on: %s", seed, s.line())
			}
		}
	}
	if min(succeeded[0], succeeded[1], succeeded[2]) < 20 {
		t.Fatalf("too few batches, chains or steps succeeded to show anything: %v", succeeded)
	}
}
