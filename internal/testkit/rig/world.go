package rig

import (
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
)

// World is random rules over the controllers c0, c1 and c2, each with the actions show and save.
type World struct{ *rand.Rand }

// NewWorld returns the world of a seed.
func NewWorld(seed uint64) World { return World{rand.New(rand.NewPCG(seed, 1))} }

// WorldRoles and WorldFields are what a world's rules choose from.
var (
	WorldRoles  = []string{"ROLE_USER", "ROLE_ADMIN"}
	WorldFields = []string{"id", "a", "b", "o.x", "o.y"}
)

// Pick returns one of those at random.
func Pick[T any](w World, from ...T) T { return from[w.IntN(len(from))] }

// Some returns a JSON list that holds each of those with the given chance in ten.
func (w World) Some(chance int, from ...string) string {
	kept := []string{}
	for _, item := range from {
		if w.IntN(10) < chance {
			kept = append(kept, item)
		}
	}
	list, _ := json.Marshal(kept)
	return string(list)
}

func (w World) lists(chance int) string {
	return fmt.Sprintf(`{"permitAll": %s, "ROLE_USER": %s, "ROLE_ADMIN": %s}`, w.Some(chance, WorldFields...), w.Some(3, WorldFields...), w.Some(5, WorldFields...))
}

// Rules returns the rule files, with more keys in each action.
func (w World) Rules(moreKeys string) (files []string) {
	for i := range 3 {
		action := func(name, method string) string {
			return fmt.Sprintf(`%q: {"METHOD": %q, %s "ROLES": {"DEFAULT": %s, "BATCH": ["permitAll"], "HOOK": ["permitAll"]}, "REQUEST": %s, "RESPONSE": %s}`,
				name, method, moreKeys, w.Some(9, WorldRoles...), w.lists(8), w.lists(5))
		}
		files = append(files, Controller(fmt.Sprint("c", i), "", action("show", "GET")+","+action("save", "POST")))
	}
	return files
}

// ServeDigest answers with values that depend on the whole request, and a field that no rule grants.
func ServeDigest(w http.ResponseWriter, r *http.Request) {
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

// SomeCall is one call, both as fields for an inner call and as a plain request.
type SomeCall struct{ Name, Data, Query string }

// Call returns a random call of that action.
func (w World) Call(name string) SomeCall {
	var members, pairs []string
	for _, field := range []string{"a", "b"} {
		if value := w.IntN(99); w.IntN(2) == 0 {
			members, pairs = append(members, fmt.Sprintf("%q:%d", field, value)), append(pairs, fmt.Sprint(field, "=", value))
		}
	}
	return SomeCall{name, "{" + strings.Join(members, ",") + "}", strings.Join(pairs, "&")}
}

// Visible returns a scalar of a filtered reply, as a client that made the calls itself would find it.
func Visible(body, path string) (string, bool) {
	value := json.RawMessage(body)
	for name := range strings.SplitSeq(path, ".") {
		var members map[string]json.RawMessage
		json.Unmarshal(value, &members)
		value = members[name]
	}
	return string(value), value != nil
}
