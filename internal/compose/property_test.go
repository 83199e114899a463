package compose_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func sendAlone(c rig.SomeCall, r *rig.Rig, who string) rig.Reply {
	line := "GET /v1.0/" + c.Name + "?" + c.Query
	if strings.Contains(c.Name, "save") {
		line = "POST /v1.0/" + c.Name + " " + c.Data
	}
	got := r.Do(line, who)
	if got.Body = strings.TrimSpace(got.Body); got.Body == "" {
		got.Body = "null"
	}
	return got
}

// sameOutcome holds a composed reply to the calls made one by one, up to the first that failed.
func sameOutcome(t *testing.T, got rig.Reply, alone []rig.Reply, entry func(int, rig.Reply) string) (succeeded bool) {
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
		got.Is(t, 200, "["+strings.Join(entries, ",")+"]")
		return true
	}
	var failure struct {
		Index     int
		Completed []json.RawMessage
	}
	rig.Must(t, json.Unmarshal([]byte(got.Body), &failure))
	// A later call may be refused ahead, before an earlier one has had the chance to fail.
	if failure.Index < len(alone) && got.Status != alone[failure.Index].Status || got.Status < 400 || len(failure.Completed) > len(entries) {
		t.Fatalf("got %d %s\none by one: %v", got.Status, got.Body, alone)
	}
	for i, completed := range failure.Completed {
		rig.Equal(t, string(completed), entries[i])
	}
	return false
}

func bodyOf(_ int, got rig.Reply) string { return got.Body }

func checkBatch(t *testing.T, w rig.World, r *rig.Rig, who string) bool {
	name := fmt.Sprint("c", w.IntN(3), rig.Pick(w, "/show", "/save"))
	var items, entries []string
	var alone []rig.Reply
	for range 1 + w.IntN(4) {
		c := w.Call(name)
		got := sendAlone(c, r, who)
		items, alone, entries = append(items, c.Data), append(alone, got), append(entries, fmt.Sprintf(`{"status":%d,"body":%s}`, got.Status, got.Body))
	}
	batch := `"batch":[` + strings.Join(items, ",") + `]}`
	if alone[0].Status != 403 {
		r.Do("POST /b1.0/"+name+` {"onError":"continue",`+batch, who).Is(t, 207, "["+strings.Join(entries, ",")+"]")
	}
	return sameOutcome(t, r.Do("POST /b1.0/"+name+` {"combine":true,`+batch, who), alone, bodyOf)
}

func checkChain(t *testing.T, w rig.World, r *rig.Rig, who string) bool {
	keys := []string{rig.Pick(w, "id", "a", "b", "o.x", "pin"), rig.Pick(w, "id", "a", "o.pin")}
	last := rig.Pick(w, "c2/show", "c2/save")
	got := r.Do(fmt.Sprintf(`POST /c1.0/c0/show/1 {"chain":{"combine":true,"key":%q,"order":{"c1/show":%q,%q:"return"}}}`, keys[0], keys[1], last), who)
	alone := []rig.Reply{sendAlone(rig.SomeCall{Name: "c0/show/1"}, r, who)}
	for i, name := range []string{"c1/show", last} {
		if alone[i].Status >= 400 {
			break
		}
		id, ok := rig.Visible(alone[i].Body, keys[i])
		if !ok && got.Status < 400 {
			t.Fatalf("%q served as a key: %s", keys[i], got.Body)
		}
		if !ok {
			return false
		}
		alone = append(alone, sendAlone(rig.SomeCall{Name: name + "/" + strings.Trim(id, `"`), Data: "{}"}, r, who))
	}
	return sameOutcome(t, got, alone, bodyOf)
}

func checkSteps(t *testing.T, w rig.World, r *rig.Rig, who string) bool {
	calls, field := []rig.SomeCall{w.Call(rig.Pick(w, "c0/show/5", "c0/save")), {Name: rig.Pick(w, "c1/show", "c1/save")}}, rig.Pick(w, "id", "b", "pin")
	got := r.Do(fmt.Sprintf(`POST /c1.0 {"steps":[{"call":%q,"data":%s},{"call":%q,"replacements":[{"movePath":[0,"result",%q],"toPath":["a"]}]}]}`,
		calls[0].Name, calls[0].Data, calls[1].Name, field), who)
	alone := []rig.Reply{sendAlone(calls[0], r, who)}
	if value, ok := rig.Visible(alone[0].Body, field); alone[0].Status < 400 && !ok {
		if got.Status < 400 {
			t.Fatalf("%q was copied: %s", field, got.Body)
		}
		return false
	} else if alone[0].Status < 400 {
		calls[1].Data, calls[1].Query = `{"a":`+value+`}`, "a="+value
		alone = append(alone, sendAlone(calls[1], r, who))
	}
	return sameOutcome(t, got, alone, func(i int, got rig.Reply) string {
		// A plain call turns a 200 that shows nothing into 204, and so does a step.
		return fmt.Sprintf(`{"call":%q,"status":%d,"result":%s}`, calls[i].Name, got.Status, got.Body)
	})
}

func TestComposedCallsReturnWhatTheyWouldOneByOne(t *testing.T) {
	var succeeded [3]int
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "log: {access: false}"})
	r.Handles(rig.ServeDigest)
	for seed := range uint64(40) {
		w := rig.NewWorld(seed)
		r.WriteRules(w.Rules(""))
		rig.Must(t, r.Gateway.Reload())
		for range 6 {
			who := rig.Pick(w, rig.User, rig.Admin, rig.Token("both", rig.WorldRoles...))
			for i, check := range []func(*testing.T, rig.World, *rig.Rig, string) bool{checkBatch, checkChain, checkSteps} {
				if check(t, w, r, who) {
					succeeded[i]++
				}
			}
		}
		for _, s := range r.Take() {
			if strings.Contains(s.Line(), "SECRET") {
				t.Fatalf("seed %d: a hidden field was sent on: %s", seed, s.Line())
			}
		}
	}
	if min(succeeded[0], succeeded[1], succeeded[2]) < 20 {
		t.Fatalf("too few batches, chains or steps succeeded to show anything: %v", succeeded)
	}
}
