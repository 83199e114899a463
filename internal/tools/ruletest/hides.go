package ruletest

import (
	"fmt"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// checkHides checks the field paths that a test case lists under expect.hides. The check fails if such a field is in the response. It
// also fails if the field is missing even from the unfiltered response, because the assertion would then prove nothing.
func (r *runner) checkHides(out *result, reply Reply) {
	if len(out.expect.hides) == 0 {
		return
	}
	unfiltered, err := r.unfiltered(out.Case)
	if err != nil {
		out.Errorf(out.at, "%v", err)
		return
	}
	body := reply.json()
	for _, path := range out.expect.hides {
		holds := func(value rawjson.Value) bool { return find(value, path.value, "") != nil }
		switch shown := find(body, path.value, ""); {
		case shown != nil:
			out.Errorf(path.at, "hides: %s is shown: got %s", shown.at, clip(string(shown.value)))
		case !slices.ContainsFunc(unfiltered, holds):
			out.Errorf(path.at, "hides: %s", whyVacuous(path.value, unfiltered, reply))
		}
	}
}

// unfiltered repeats the case's request with filtering off (audit mode), and returns the body that the caller would then get.
// If the repeated request does not reach the backend, it returns the backend's bodies from the first request. Those are less
// accurate, because the gateway moves fields when it paginates, embeds related records or combines several backend calls.
func (r *runner) unfiltered(c *Case) ([]rawjson.Value, error) {
	sent := r.Backend.bodies()
	if len(sent) == 0 {
		return nil, nil
	}
	r.Backend.begin(c)
	reply, err := r.AskUnfiltered(c.request)
	if len(r.Backend.bodies()) == 0 {
		// The repeated request did not reach the backend. For example, it may lack a required value that the gateway adds (BIND in
		// the rule) only when it enforces the rules. Fall back to the backend's bodies from the first request.
		return sent, err
	}
	return []rawjson.Value{reply.json()}, err
}

// whyVacuous returns the error message for a field that a test expects to be hidden, but that is missing even from the unfiltered
// response. If the field exists at a deeper level, the message suggests that path, such as results.email for email.
func whyVacuous(path filter.Path, unfiltered []rawjson.Value, reply Reply) string {
	name := clip(path.Escaped())
	for _, body := range unfiltered {
		if longer := pathEndingIn(path, body); longer != nil {
			return fmt.Sprintf("the reply has no place for %s, so this could not fail; did you mean %s?", name, clip(longer.Escaped()))
		}
	}
	why := fmt.Sprintf("the backend's reply never held %s, so this could not fail", name)
	if reply.Refusal != nil {
		why += "; the call was refused with " + reply.summary()
	}
	return why
}

// field is a value together with its location in a body.
type field struct {
	at    location
	value rawjson.Value
}

// find returns the first field that a path leads to, or nil. As in a rule file, a path applies to each element of an array.
func find(value rawjson.Value, path filter.Path, at location) *field {
	if len(path) == 0 {
		return &field{at, value}
	}
	for i, element := range slices.Collect(value.Elements()) {
		if found := find(element, path, at.element(i)); found != nil {
			return found
		}
	}
	for key, inner := range value.Members() {
		name := string(key.Text())
		if !path[0].Any && path[0].Name != name {
			continue
		}
		if found := find(inner, path[1:], at.member(name)); found != nil {
			return found
		}
	}
	return nil
}

// pathEndingIn searches value for a field whose path is longer than end and has end as its suffix. It returns the full
// path of that field, or nil.
func pathEndingIn(end filter.Path, value rawjson.Value) filter.Path {
	for record := range value.Records() {
		for key, inner := range record.Members() {
			rest := end
			if find(inner, end, "") == nil {
				rest = pathEndingIn(end, inner)
			}
			if rest != nil {
				return append(filter.Path{{Name: string(key.Text())}}, rest...)
			}
		}
	}
	return nil
}
