package rulegen

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
)

// relatedCount is the number of children, of parents and of memberships that ServeRelated has. They are numbered from 0.
const relatedCount = 8

// ServeRelated is the backend of RelatedList, RelatedHistory and RelatedWrite. It has children, parents whose
// own parents form a chain and a cycle, and memberships. It heeds the filters k and owner in a query, and answers any write with 204.
func ServeRelated(w http.ResponseWriter, r *http.Request) {
	kind, key, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
	n, err := strconv.Atoi(key)
	passes := func(n int) bool {
		k, owner := r.URL.Query().Get("k"), r.URL.Query().Get("owner")
		return (k == "" || k == strconv.Itoa(n&1)) && (owner == "" || owner == ownerOf(n))
	}
	w.Header().Set("Content-Type", "application/json")
	switch {
	case r.Method != http.MethodGet:
		w.WriteHeader(http.StatusNoContent)
	case kind == "c":
		fmt.Fprint(w, listOf(child, func(int) bool { return true }))
	case kind == "members":
		fmt.Fprintf(w, `{"now":%s,"former":[%s]}`, listOf(membership, func(n int) bool { return n < 6 && passes(n) }), membership(7))
	case err != nil || !passes(n):
		w.WriteHeader(http.StatusNotFound)
	case kind == "archive":
		fmt.Fprint(w, parent(n^5))
	default:
		fmt.Fprint(w, parent(n))
	}
}

func listOf(item func(n int) string, wanted func(n int) bool) string {
	var items []string
	for n := range relatedCount {
		if wanted(n) {
			items = append(items, item(n))
		}
	}
	return "[" + strings.Join(items, ",") + "]"
}

func ownerOf(n int) string { return []string{"other", Subject}[n>>2&1] }

// testedMembers returns the members that conditions test. The numbers below relatedCount give every combination of k, j and owner.
func testedMembers(n int) string {
	up := [relatedCount]int{1, 2, 0, 4, 7, 3, 5, 7}[n%relatedCount]
	return fmt.Sprintf(`"k":%d,"j":%d,"owner":%q,"up":%d,"team":%d,"gone":%s`, n&1, n>>1&1, ownerOf(n), up, n*3%relatedCount, []string{"null", "null", "true"}[n%3])
}

func child(n int) string {
	element := func(i int) string { return fmt.Sprintf(`{%s,"x":"x%d","y":"y%[2]d"}`, testedMembers(n+i), i) }
	return fmt.Sprintf(`{"n":%d,%s,"x":1,"card":"12345678","o":[%s,%s,%s]}`, n, testedMembers(n), element(1), element(2), element(4))
}

func parent(n int) string {
	return fmt.Sprintf(`{"id":%d,%s,"draft":{%s}}`, n, testedMembers(n), testedMembers(n+3))
}

func membership(n int) string { return "{" + testedMembers(n) + "}" }
