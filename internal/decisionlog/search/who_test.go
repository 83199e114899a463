package search

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/iogate/iogate/internal/filter"
)

var noon = time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC)

// line returns a line of bob's from some seconds after noon. members may repeat a member to replace it.
func line(second int, id, members string) string {
	return fmt.Sprintf(`{"format":1,"time":%q,"id":%q,"action":"person/list","via":"http","subject":"bob","outcome":"allowed","enforced":true,%s}`+"\n",
		noon.Add(time.Duration(second)*time.Second).Format(time.RFC3339), id, members)
}

const (
	showsEmail  = `"shown":[{"records":["2"],"fields":["email"]}]`
	writesEmail = `"written":{"records":["2"],"fields":["email"]}`
)

func logOf(contents ...string) *Log {
	log := &Log{}
	for i, content := range contents {
		log.sources = append(log.sources, &source{name: fmt.Sprint("file", i), file: strings.NewReader(content), skipped: &log.Skipped})
	}
	return log
}

func who(t *testing.T, log *Log, q Query) (results []Result) {
	t.Helper()
	if err := log.Who(t.Context(), q, func(r *Result) error { results = append(results, *r); return nil }); err != nil {
		t.Fatal(err)
	}
	return results
}

// brief lists results as their ids, each with the marks that it has.
func brief(results []Result) string {
	var words []string
	for _, r := range results {
		word := r.ID
		for i, has := range []bool{r.Wrote, r.Masked, r.Uncertain, r.Pending} {
			if has {
				word += []string{"+wrote", "+masked", "+uncertain", "+pending"}[i]
			}
		}
		words = append(words, word)
	}
	return strings.Join(words, " ")
}

func TestWhatMatches(t *testing.T) {
	shown := func(groups string) string { return `"shown":[` + groups + `]` }
	of2 := func(lists string) string { return shown(`{"records":["2"],` + lists + `}`) }
	long := strings.Repeat("k", 199)
	for _, tt := range []struct{ name, record, field, members, want string }{
		{"the field of the record", "person/2", "email", showsEmail, "a"},
		{"another record", "person/22", "email", showsEmail, ""},
		{"another controller", "per/2", "", showsEmail, ""},
		{"any record", "person", "", showsEmail, "a"},
		{"nothing shown", "", "", `"status":204`, ""},
		{"two groups", "person/2", "email", shown(`{"records":["2"],"fields":["id"]},{"records":["1"],"fields":["email"]}`), ""},
		{"a key with slashes", "person/a/b", "", shown(`{"records":["a\/b"],"fields":["id"]}`), "a"},
		{"a clipped key", "person/" + long + "éz", "", shown(`{"records":["` + long + `\ufffd…"],"fields":["id"]}`), "a+uncertain"},
		{"a logged parent", "", "address.city", of2(`"fields":["address"]`), "a"},
		{"a logged child", "", "address", of2(`"fields":["address.city"]`), "a"},
		{"a sibling", "", "address.zip", of2(`"fields":["address.city"]`), ""},
		{"a dot in a name", "", "a.b", of2(`"fields":["a\\.b"]`), ""},
		{"a star as a name", "", "email", of2(`"fields":["\\*"]`), ""},
		{"a wildcard", "person/2", "email", of2(`"fields":["*"]`), "a+uncertain"},
		{"a wildcard and the name", "person/2", "email", of2(`"fields":["*","email"]`), "a"},
		{"a wildcard below", "", "scores", of2(`"fields":["scores.*"]`), "a"},
		{"an exception", "", "pin.hash", of2(`"fields":["*"],"except":["pin"]`), ""},
		{"an exception of a part", "", "address", of2(`"fields":["*"],"except":["address.zip"]`), "a+uncertain"},
		{"an exception of the only part", "", "home", of2(`"fields":["*.city"],"except":["home.city"]`), ""},
		{"an exception with a wildcard", "", "a.b.pin", of2(`"fields":["a.*"],"except":["a.*.pin"]`), ""},
		{"an unread list", "person/2", "email", shown(`{"records":[],"fields":["*"]}`), "a+uncertain"},
		{"an envelope", "person/2", "", shown(`{"records":[],"fields":["total"]}`), ""},
		{"records without keys", "person", "email", shown(`{"records":[],"fields":["email"]}`), "a+uncertain"},
		{"a mask", "", "phone", of2(`"fields":["id"],"masked":["phone"]`), "a+masked"},
		{"a mask beside a wildcard", "", "phone", of2(`"fields":["*"],"masked":["phone"]`), "a+masked"},
		{"a mask on a part", "", "home", of2(`"fields":["home.city"],"masked":["home.zip"]`), "a"},
		{"a write", "person/2", "email", writesEmail, "a+wrote"},
		{"a delete", "person/2", "", `"written":{"records":["2"],"fields":[]}`, "a+wrote"},
		{"a preserved field", "", "pin", `"written":{"records":["2"],"fields":["*"],"preserved":["pin"]}`, ""},
		{"a removed field", "", "pin", showsEmail + `,"removed":["pin"],"refused":["pin"]`, ""},
		{"a refusal", "", "", showsEmail + `,"outcome":"refused"`, ""},
		{"a write that was refused after it was sent", "", "", writesEmail + `,"outcome":"refused"`, "a+wrote"},
		{"audit mode", "", "", showsEmail + `,"outcome":"refused","enforced":false`, "a"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			var q Query
			q.Record, _ = ParseRecord(tt.record)
			q.Field, _ = filter.ParsePath(tt.field)
			log := logOf(line(0, "a", tt.members))
			if got := brief(who(t, log, q)); got != tt.want || log.Skipped.Damaged > 0 {
				t.Errorf("got %q and %+v, want %q", got, log.Skipped, tt.want)
			}
		})
	}
}

func TestLinesBecomeDecisions(t *testing.T) {
	pending, final, other := line(1, "w", writesEmail+`,"pending":true`), line(1, "w", writesEmail), line(2, "x", showsEmail)
	for _, tt := range []struct {
		name  string
		files []string
		want  string
	}{
		{"a fleet", []string{line(1, "a", showsEmail) + line(3, "c", showsEmail), line(2, "b", showsEmail)}, "a b c"},
		{"lines out of order", []string{line(2, "b", showsEmail) + line(1, "a", showsEmail)}, "a b"},
		{"parts", []string{line(1, "a", showsEmail) + other, line(1, "a", showsEmail+`,"part":1`)}, "a x"},
		{"inner calls", []string{line(1, "a", showsEmail) + line(1, "a", showsEmail+`,"call":1`)}, "a a"},
		{"two requests with one id", []string{other + other}, "x x"},
		{"a final line", []string{pending + other + final}, "w+wrote x"},
		{"a final line that is read first", []string{other + pending, final}, "w+wrote x"},
		{"a final line with no match", []string{other + pending, line(1, "w", `"status":502`)}, "x"},
		{"no final line", []string{pending + other}, "w+wrote+pending x"},
		{"the write's own webhook event", []string{pending + line(1, "w", showsEmail+`,"event":"msg_1"`)}, "w+wrote+pending w"},
		{"another caller's final line", []string{pending + line(1, "w", `"subject":"eve"`)}, "w+wrote+pending"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			if got := brief(who(t, logOf(tt.files...), Query{})); got != tt.want {
				t.Errorf("got %q, want %q", got, tt.want)
			}
		})
	}
}

func TestManyResultsAreStreamedAndASlowWriteIsStillSuperseded(t *testing.T) {
	const reads = 30_000
	var text strings.Builder
	text.WriteString(line(0, "slow", writesEmail+`,"pending":true`) + line(0, "lost", writesEmail+`,"pending":true`))
	for i := range reads {
		text.WriteString(line(i, "read", showsEmail))
	}
	log := logOf(text.String() + line(0, "slow", writesEmail))
	var writes []Result
	count := 0
	err := log.Who(t.Context(), Query{}, func(r *Result) error {
		if count++; count == 1 && log.sources[0].ended {
			t.Error("the first result came only after the last line")
		}
		if r.Wrote {
			writes = append(writes, *r)
		}
		return nil
	})
	if got, want := brief(writes), "slow+wrote lost+wrote+pending"; got != want || count != reads+2 || err != nil {
		t.Errorf("got %q of %d results and %v, want %q of %d", got, count, err, want, reads+2)
	}
}

func TestALongListIsCountedByWhoAndWholeInWhy(t *testing.T) {
	var text string
	var keys []string
	for part := range 3 {
		for i := range 70 {
			keys = append(keys, fmt.Sprint(part*70+i))
		}
		list, _ := json.Marshal(keys[part*70:])
		members := fmt.Sprintf(`"part":%d,"removed":["pin"],"shown":[{"records":%s,"fields":["id"]}]`, part, list)
		text += line(0, "a", members+`,"pending":true`) + line(0, "a", members) + line(0, "b", showsEmail)
	}
	if m := who(t, logOf(text), Query{})[0].Matches; len(m) != 1 || !slices.Equal(m[0].Records, keys[:MaxRecords]) || m[0].MoreRecords != 110 {
		t.Errorf("who: got %+v, want 100 keys and 110 more", m)
	}
	got, err := logOf(text).Why(t.Context(), "a")
	if err != nil || len(got) != 1 || got[0].Pending || len(got[0].Removed) != 1 || !slices.Equal(got[0].Shown[0].Records, keys) {
		t.Errorf("why: got %+v and %v, want one decision with 210 keys", got, err)
	}
}

func TestParseTime(t *testing.T) {
	for text, want := range map[string]string{
		"7d":                        "01-24 12:00:00 to 01-24 12:00:00",
		"1d30m":                     "01-30 11:30:00 to 01-30 11:30:00",
		"12h":                       "01-31 00:00:00 to 01-31 00:00:00",
		"2030-01-02":                "01-02 00:00:00 to 01-02 23:59:59",
		"2030-01-02T03:00:00+02:00": "01-02 01:00:00 to 01-02 01:00:00",
		"":                          "", "7": "", "-1h": "", "1d-1h": "", "01/02/2030": "", "999999d": "",
	} {
		const layout = "01-02 15:04:05"
		var got string
		if first, last, err := ParseTime(text, noon); err == nil {
			got = first.UTC().Format(layout) + " to " + last.UTC().Format(layout)
		}
		if got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}
