package ruletest

import (
	"fmt"
	"slices"

	"github.com/iogate/iogate/internal/filter"
	"github.com/iogate/iogate/internal/lib/rawjson"
)

// checkHides fails a path that the reply has, and one that it would not have without the rules either.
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
			out.Errorf(path.at, "hides: %s", whyIdle(path.value, unfiltered, reply))
		}
	}
}

// unfiltered returns what the caller would get if nothing were hidden. The backend's own bodies
// will not do, since a page, an expansion or steps put their fields at other paths.
func (r *runner) unfiltered(c *Case) ([]rawjson.Value, error) {
	sent := r.Backend.bodies()
	if len(sent) == 0 {
		return nil, nil
	}
	r.Backend.begin(c)
	reply, err := r.AskUnfiltered(c.request)
	if len(r.Backend.bodies()) == 0 {
		return sent, err // the call cannot be made without what BIND fills in
	}
	return []rawjson.Value{reply.json()}, err
}

// whyIdle explains a path that checks nothing.
func whyIdle(path filter.Path, unfiltered []rawjson.Value, reply Reply) string {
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

// field is a value, and its place in a body.
type field struct {
	at    place
	value rawjson.Value
}

// find returns the first field that a path leads to, or nil. As in a rule file, a path applies to each element of an array.
func find(value rawjson.Value, path filter.Path, at place) *field {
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

// pathEndingIn returns the path of a field that has more names before those of end, or nil.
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
