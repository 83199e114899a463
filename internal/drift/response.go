package drift

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/sensitive"
)

// These bound the cost of one sample, however large the response is.
const (
	maxSampledBytes = 1 << 20 // only the start of a longer body is read
	maxSampledDepth = 128     // the walk ends at a value that is nested more deeply
	// After this many values, the rest of each list is skipped, so that the fields which follow a long list are still seen.
	maxValuesInLists = 5000
	maxValues        = 2 * maxValuesInLists // the walk ends after this many
	// maxInspected is how many values of unknown fields, or inside those, are examined for secrets and personal data.
	maxInspected = 500
	maxTextBytes = 16 << 10 // a longer string is not examined
)

// NoteResponse notes the fields of a backend's response that the rules do not name. The body may be several JSON documents.
// It need not be valid, since the walk ends at the first error. Call it only if TakeSample has returned true.
func (w *Watcher) NoteResponse(call Call, body []byte) {
	s := sample{text: body[:min(len(body), maxSampledBytes)], judged: map[string]bool{}}
	top := w.vocabulary.top(call.Action, ResponseField, call.roles())
	for i := 0; i >= 0 && !top.isCovered; {
		i = s.value(rawjson.SkipSpace(s.text, i), top, maxSampledDepth)
	}
	w.store.addFields(w, ResponseField, call, &s.seen)
}

// sample is one walk of a response. Like the scanners of package rawjson, its methods take an offset and the depth that is left.
// They return the offset past what they have read, or a negative number if the walk is over.
type sample struct {
	text              []byte
	seen              sightings
	values, inspected int
	judged            map[string]bool // the result of looksLikeData for each name so far
}

const walkIsOver = -1

// value walks the value of the field at.
func (s *sample) value(i int, at *place, depth int) int {
	if s.values++; s.values > maxValues || depth == 0 {
		return walkIsOver
	}
	switch first := rawjson.At(s.text, i); {
	case at.isCovered || first != '{' && first != '[':
		return rawjson.SkipValue(s.text, i, depth)
	case first == '{':
		return s.object(i, at, depth)
	}
	return s.items(i, ']', func(i int) int {
		if s.values > maxValuesInLists {
			return rawjson.SkipValue(s.text, i, depth-1)
		}
		return s.value(i, at, depth-1)
	})
}

// items visits each element of the list, or each member of the object, that starts at i and ends with closer.
func (s *sample) items(i int, closer byte, visit func(start int) (end int)) int {
	if i = rawjson.SkipSpace(s.text, i+1); rawjson.At(s.text, i) == closer {
		return i + 1
	}
	for {
		if i = visit(i); i < 0 {
			return i
		}
		switch i = rawjson.SkipSpace(s.text, i); rawjson.At(s.text, i) {
		case ',':
			i = rawjson.SkipSpace(s.text, i+1)
		case closer:
			return i + 1
		default:
			return walkIsOver
		}
	}
}

// stranger is a member of an object that the rules do not name.
type stranger struct {
	name  string
	kind  rawjson.Kind
	value rawjson.Value // nil if the walk ended inside the value
}

func (s *sample) object(i int, at *place, depth int) int {
	var strangers []stranger
	known := 0
	end := s.items(i, '}', func(i int) int {
		nameStart, nameEnd, start := rawjson.ScanLabel(s.text, i)
		if start < 0 {
			return start
		}
		name := rawjson.Unquote(nil, s.text[nameStart:nameEnd])
		if member := at.member(name); member != nil {
			known++
			return s.value(start, member, depth-1)
		}
		if s.values++; s.values > maxValues {
			return walkIsOver
		}
		member, end := stranger{name: string(name), kind: rawjson.KindOf(rawjson.At(s.text, start))}, rawjson.SkipValue(s.text, start, depth-1)
		if end >= 0 {
			member.value = s.text[start:end]
		}
		strangers = append(strangers, member)
		return end
	})
	s.noteStrangers(at, strangers, known)
	return end
}

// noteStrangers notes the unknown members of an object that has so many known ones.
func (s *sample) noteStrangers(at *place, strangers []stranger, known int) {
	if len(strangers) == 0 {
		return
	}
	isData, isMap := s.dataKeys(strangers, known)
	for i, member := range strangers {
		path := at.unknown(member.name, isMap || isData[i])
		if path == nil {
			continue
		}
		found := s.seen.of(path.Escaped())
		if found == nil {
			continue
		}
		isFirst := *found == traits{}
		found.add(traits{typeName: typeOf(member.kind, member.value)})
		if isFirst || s.inspected < maxInspected && found.class != sensitive.Secret {
			found.add(traits{class: s.inspect(namesOf(path), member.kind, member.value)})
		}
	}
}

// dataKeys reports for each unknown member of an object whether its name looks like data, and whether the object looks like a map.
// All the keys of a map are data, even one such as "ann". An object counts as a map if it has more keys that look like data than known
// members. One with no known member also does if a key has a space or a dot, or if it has several members that are all of one kind.
func (s *sample) dataKeys(strangers []stranger, known int) (isData []bool, isMap bool) {
	isData = make([]bool, len(strangers))
	count := 0
	for i, member := range strangers {
		looksSo, isJudged := s.judged[member.name]
		if !isJudged {
			looksSo = looksLikeData(member.name)
			s.judged[member.name] = looksSo
		}
		if isData[i] = looksSo; looksSo {
			count++
		}
		if count > known {
			return isData, true
		}
	}
	if known > 0 {
		return isData, false
	}
	isPhrase := func(member stranger) bool {
		return strings.ContainsAny(member.name, " .") && !strings.HasPrefix(member.name, "@")
	}
	differs := func(member stranger) bool { return member.kind != strangers[0].kind }
	return isData, slices.ContainsFunc(strangers, isPhrase) || len(strangers) > 1 && !slices.ContainsFunc(strangers, differs)
}

// inspect guesses how sensitive a field is. A grant of an object or a list shows all that is inside, so what is inside counts too.
func (s *sample) inspect(names []string, kind rawjson.Kind, value rawjson.Value) (class sensitive.Class) {
	s.inspected++
	switch {
	case kind == rawjson.String && len(value) <= maxTextBytes:
		return classOf(names, kind, string(value.Text()))
	case kind < rawjson.Array || value == nil || s.inspected > maxInspected:
		return classOf(names, kind, "")
	}
	// The iterators read a value once for each level above it, so only the first levels are examined.
	const maxLevels = 8
	for element := range value.Elements() {
		if s.inspected > maxInspected || element.Kind() == rawjson.Array {
			break
		}
		class = sensitive.Max(class, s.inspect(names, element.Kind(), element))
	}
	for name, member := range value.Members() {
		if s.inspected > maxInspected || len(names) >= maxLevels {
			break
		}
		class = sensitive.Max(class, s.inspect(append(slices.Clip(names), string(name.Text())), member.Kind(), member))
	}
	return class
}
