package input_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

// Some of these are what a parser makes of others.
var parserFields = []string{
	"name", "role", "Role", "status", "tenant", "is_admin", "is.admin", "filter.tenant", "filter.name",
	"address", "address.city", "address.verified", "address_verified", "items.sku", "items.cost",
}

// Every value that a caller sends has the first mark, and every value of the rules the second.
const callersMark, rulesMark = "sent", "set-"

// parserRules is one action's random rules.
type parserRules struct {
	granted, withheld []string
	defaults          map[string]string
	fixed             string // a key of UPSTREAM's query
}

func newParserRules(w rig.World) parserRules {
	rules := parserRules{defaults: map[string]string{}, fixed: rig.Pick(w, "", "", "tenant", "filter[tenant]")}
	for _, field := range parserFields {
		switch n := w.IntN(10); {
		case n < 6 && (field != "address" || n < 3) && (field != "Role" || n < 2):
			rules.granted = append(rules.granted, field)
		case n < 9:
			rules.withheld = append(rules.withheld, field)
		}
	}
	if wildcard := rig.Pick(w, "", "", "", "", "*", "*", "*.city"); wildcard != "" {
		rules.granted = append(rules.granted, wildcard)
	}
	for range w.IntN(3) {
		field := rig.Pick(w, "status", "role", "is_admin", "address.verified", "items.cost")
		rules.defaults[field] = rulesMark + field
	}
	return rules
}

func (p parserRules) file(name string) string {
	text := func(value any) string { encoded, _ := json.Marshal(value); return string(encoded) }
	upstream := "/fields"
	if p.fixed != "" {
		upstream += "?" + p.fixed + "=" + rulesMark + "upstream"
	}
	return rig.Controller(name, "", fmt.Sprintf(`"show": {"METHOD": ["GET", "POST"], "UPSTREAM": %q, "UPLOAD": "1MiB", "DEFAULTS": {"REQUEST": %s},
		"REQUEST": {"permitAll": %s, "ROLE_ADMIN": %s}, "RESPONSE": {"permitAll": ["*"]}}`,
		upstream, text(p.defaults), text(append([]string{"file"}, p.granted...)), text(append([]string{"file"}, p.withheld...))))
}

func under(path, field string) bool { return strings.HasPrefix(path+".", field+".") }

func (p parserRules) grants(path string) bool {
	return slices.ContainsFunc(p.granted, func(field string) bool {
		_, rest, _ := strings.Cut(path, ".")
		return field == "*" || under(path, field) || field == "*.city" && under(rest, "city")
	})
}

// lacks reports whether a path is, or lies in, a field that the rules name and the caller may not send.
func (p parserRules) lacks(path string) bool {
	named := slices.AppendSeq(slices.Clone(p.withheld), maps.Keys(p.defaults))
	return !p.grants(path) && slices.ContainsFunc(named, func(field string) bool {
		partlyGranted := slices.ContainsFunc(p.granted, func(granted string) bool { return under(granted, field) || granted == "*.city" })
		return under(path, field) && !partlyGranted
	})
}

// oddName spells a field in one of the ways that some client, or some attacker, does.
func oddName(w rig.World, field string) string {
	names := strings.Split(field, ".")
	if w.IntN(12) == 0 {
		names = slices.Insert(names, 1, rig.Pick(w, "0", "", "21"))
	}
	name := names[0]
	for _, next := range names[1:] {
		if next == "" || next[0] <= '9' || w.IntN(2) == 0 {
			name += "[" + next + "]"
		} else {
			name += "." + next
		}
	}
	if w.IntN(3) > 0 {
		return name
	}
	top := names[0]
	return rig.Pick(w,
		" "+name, name+" ", "["+top+"]"+name[len(top):], "[]"+name, "]"+name, name+"]", name+"[", name+"[]", name+"[]x", name+"[x]", name+".", "."+name,
		strings.ToUpper(name[:1])+name[1:], strings.Replace(name, "s", "ſ", 1), top, top+"[]", top+"[x]"+strings.Repeat("[a]", 70),
		strings.Replace(name, "_", rig.Pick(w, ".", " ", "["), 1), strings.Replace(name, ".", rig.Pick(w, "_", " ", "["), 1), name+"\x00x", "_")
}

func (p parserRules) oddField(w rig.World) string {
	if len(p.granted) > 0 && w.IntN(4) > 0 {
		return strings.Replace(rig.Pick(w, p.granted...), "*", rig.Pick(w, parserFields...), 1)
	}
	return rig.Pick(w, parserFields...)
}

func (p parserRules) oddPairs(w rig.World) string {
	var pairs []string
	if w.IntN(15) == 0 {
		pairs = slices.Repeat([]string{rig.Pick(w, "_", "file[]=")}, 1001)
	}
	for range 1 + w.IntN(2) {
		name := url.QueryEscape(oddName(w, p.oddField(w)))
		if w.IntN(2) == 0 {
			name = strings.NewReplacer("%5B", "[", "%5D", "]").Replace(name)
		}
		other := rig.Pick(w, parserFields...)
		pairs = append(pairs, name+"="+rig.Pick(w, "", "", "", "["+other+"]=", "%5B"+other+"%5D=", ";"+other+"=")+callersMark)
	}
	return strings.Join(pairs, "&")
}

func (p parserRules) oddParts(w rig.World) string {
	smuggled := `{"` + rig.Pick(w, parserFields...) + `":"` + callersMark + `"}`
	var pairs []string
	if w.IntN(20) == 0 {
		pairs = slices.Repeat([]string{`name="file[]"`, ""}, 1001)
	}
	for range 1 + w.IntN(2) {
		name, other := oddName(w, p.oddField(w)), rig.Pick(w, parserFields...)
		pairs = append(pairs, rig.Pick(w,
			`name="`+name+`"`, `name="`+name+`"`, `name="`+name+`"`, `name=`+name, `name='`+other+`'`, `filename="a"; name="`+name+`"`, `name="`+name+`"; filename=""`,
			`name="`+name+`"; filename="a\\"; x="; name=`+other+`"`, `name="`+name+`"; filename*=UTF-8''a%22%3B%20name%3D`+other,
			`name="`+name+"\"\r\nContent-ID: "+other, `name="`+name+"\"\r\nX: "+strings.Repeat("x", 5117)+`Content-Disposition: form-data; name=`+other,
		), callersMark)
	}
	if w.IntN(8) == 0 {
		pairs = append(pairs, `name="file"; filename="large"`, strings.Repeat("x", 70<<10)) // so that it streams
	}
	return rig.Pick(w, "", "", smuggled+"\r\n") + rig.Parts(pairs...) + rig.Pick(w, "", "", smuggled)
}

func (p parserRules) oddObject(w rig.World) string {
	var members []string
	for range 1 + w.IntN(2) {
		names := strings.Split(p.oddField(w), ".")
		value := strconv.Quote(callersMark)
		for i, name := range slices.Backward(names) {
			key := strconv.Quote(rig.Pick(w, name, name, name, name, name, strings.ToUpper(name), strings.Replace(name, "s", "ſ", 1)))
			if value = strings.Replace(key, "a", rig.Pick(w, "a", `\u0061`), 1) + ":" + value; i > 0 {
				value = rig.Pick(w, "{"+value+"}", "{"+value+"}", "[{"+value+"}]", "null", "[]", "[null]", "{}")
			}
		}
		members = append(members, value)
	}
	return "{" + strings.Join(members, ",") + "}"
}

// oddRequest returns a request, and a plain one of the same kind with no field of the caller's.
func (p parserRules) oddRequest(w rig.World, path string) (odd, plain, header string) {
	query := ""
	if w.IntN(4) == 0 {
		query = "?" + p.oddPairs(w)
	}
	post := "POST " + path + query + " "
	switch w.IntN(4) {
	case 0:
		return "GET " + path + "?" + p.oddPairs(w), "GET " + path, ""
	case 1:
		return post + p.oddPairs(w), "POST " + path + " file=", rig.Form + rig.Pick(w, "", "", "; charset=utf-8", "; =", ",text/plain")
	case 2:
		return post + p.oddParts(w), "POST " + path + " " + rig.Parts(`name="file"`, ""), rig.Multipart
	}
	return post + p.oddObject(w), "POST " + path + " {}", ""
}

// fieldsRead is each value that a parser read, by its place and path, as in "query address.city". A list adds no step.
type fieldsRead map[string][]string

func readFields(t *testing.T, body string) fieldsRead {
	var places map[string]any
	rig.Must(t, json.Unmarshal([]byte(body), &places))
	read := fieldsRead{}
	var walk func(at string, value any)
	walk = func(at string, value any) {
		switch value := value.(type) {
		case string:
			at = strings.Replace(at, " .", " ", 1)
			read[at] = append(read[at], value)
		case []any:
			for _, element := range value {
				walk(at, element)
			}
		case map[string]any:
			for name, member := range value {
				if _, err := strconv.Atoi(name); err == nil && !strings.HasSuffix(at, " ") {
					walk(at, member)
				} else {
					// A dot that the parser left in a name is no step.
					walk(at+"."+strings.ReplaceAll(name, ".", "·"), member)
				}
			}
		}
	}
	for place, fields := range places {
		walk(place+" ", fields)
	}
	return read
}

func TestRealParsersReadOnlyWhatWasChecked(t *testing.T) {
	t.Parallel()
	for _, parser := range realParsers {
		t.Run(parser.name, func(t *testing.T) {
			t.Parallel()
			address := parser.start(t)
			for seed := range testkit.Cases(*parserSeeds) {
				checkParser(t, address, seed)
			}
		})
	}
}

func checkParser(t *testing.T, address string, seed uint64) {
	const actions, requests = 30, 50
	w := rig.NewWorld(seed)
	var all []parserRules
	var files []string
	for i := range actions {
		all = append(all, newParserRules(w))
		files = append(files, all[i].file(fmt.Sprint("p", i)))
	}
	r := rig.Start(t, rig.Setup{Rules: files, Config: parserConfig(seed, address)})

	var passed, refused, held int
	baselines := map[string]fieldsRead{}
	for i, rules := range all {
		for range requests {
			odd, plain, header := rules.oddRequest(w, fmt.Sprintf("/v%s/p%d", rig.Pick(w, "asis", "brackets"), i))
			got := r.Do(odd, rig.User, header)
			if got.Status != 200 {
				if refused++; got.Status/100 != 4 {
					t.Fatalf("%s\n%d %s", rig.Clip(odd), got.Status, got.Body)
				}
				continue
			}
			passed++
			plainHeader, _, _ := strings.Cut(header, ",")
			if baselines[plain] == nil {
				baseline := r.Do(plain, rig.User, strings.TrimSuffix(plainHeader, "; ="))
				rig.Equal(t, baseline.Status, 200)
				baselines[plain] = readFields(t, baseline.Body)
			}
			fault, checked := rules.judge(odd, readFields(t, got.Body), baselines[plain])
			if held += checked; fault != "" {
				// A second gateway, in front of the recording backend, shows what the parser was sent.
				recorder := rig.Start(t, rig.Setup{Rules: files, Config: parserConfig(seed, "BACKEND")})
				recorder.Do(odd, rig.User, header)
				shorten := strings.NewReplacer("xxxxxxxx", "", "_&", "", "file[]=&", "", "[a][a]", "")
				t.Fatalf("seed %d: %s\nrules %+v\nsent %.1500q\n%s\nforwarded %.1500q\nread %.1500s",
					seed, fault, rules, shorten.Replace(odd), header, shorten.Replace(recorder.Only(t).Line()), shorten.Replace(got.Body))
			}
		}
	}
	if t.Logf("%d passed, %d refused, %d values of the rules held", passed, refused, held); min(passed, refused, held) < actions*requests/10 {
		t.Fatal("too few of one kind")
	}
}

// judge compares what a parser read of a request with what it read of a plain one.
func (p parserRules) judge(sent string, read, baseline fieldsRead) (fault string, valuesHeld int) {
	isCallers := func(value string) bool { return strings.Contains(value, callersMark) }
	for at, values := range read {
		if _, path, _ := strings.Cut(at, " "); p.lacks(path) && slices.ContainsFunc(values, isCallers) {
			return "the backend read the caller's " + at, 0
		}
	}
	for at, values := range baseline {
		field, ofRules := strings.CutPrefix(values[0], rulesMark)
		_, path, _ := strings.Cut(at, " ")
		top, _, _ := strings.Cut(field, ".")
		mayReplace := field != "upstream" && p.grants(field) && strings.Contains(strings.ReplaceAll(sent, `\u0061`, "a"), top)
		if !ofRules || mayReplace {
			continue
		}
		if !slices.Contains(read[at], values[0]) {
			return "the backend lost " + at, 0
		}
		// A JSON body's own field of that name is apart from the query, if the rules list it.
		apart := field == "upstream" && strings.Contains(sent, ` {"`)
		if slices.ContainsFunc(read[at], isCallers) || !apart && slices.ContainsFunc(slices.Concat(read["query "+path], read["body "+path]), isCallers) {
			return "the caller has a say in " + at, 0
		}
		valuesHeld++
	}
	return "", valuesHeld
}
