package mock

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/lib/rawjson"
	"github.com/iogate/iogate/internal/route"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/rules"
)

// Call names some backend calls: all those of an action, as "post/show" does, or those with one method and path, as
// "GET /posts/7" does. With a query, it names only the requests that have exactly that query.
type Call string

// ParseCall returns the one spelling of a Call. It does not check that an action exists.
func ParseCall(text string) (Call, error) {
	words := strings.Fields(text)
	if len(words) == 1 && !strings.HasPrefix(words[0], "/") {
		return Call(words[0]), nil
	}
	if len(words) != 2 || !httpguts.ValidHeaderFieldName(words[0]) || !strings.HasPrefix(words[1], "/") {
		return "", fmt.Errorf("%.200q is neither an action, such as post/show, nor a backend request, such as GET /posts/7", text)
	}
	return requestCall(strings.ToUpper(words[0]) + " " + words[1]), nil
}

// requestCall sorts the query of a request line, so that the order of different parameters does not matter.
func requestCall(line string) Call {
	start, query, hasQuery := strings.Cut(line, "?")
	if values, err := url.ParseQuery(query); hasQuery && err == nil {
		return Call(start + "?" + values.Encode())
	}
	return Call(line)
}

// IsRequest reports whether c names backend requests, and not an action.
func (c Call) IsRequest() bool { return strings.Contains(string(c), " ") }

// Check returns an error if c names an action that the rules do not have. An INTERNAL action counts.
func (c Call) Check(snapshot *rules.Snapshot) error {
	var names []string
	for _, app := range snapshot.Apps() {
		for _, controller := range app.Controllers() {
			for _, version := range controller.Versions() {
				for _, action := range version.AllActions() {
					names = append(names, route.Target{App: app, Action: action}.String())
				}
			}
		}
	}
	if c.IsRequest() || slices.Contains(names, string(c)) {
		return nil
	}
	slices.Sort(names)
	return fmt.Errorf("there is no action %.200q%s", c, source.Suggest(string(c), slices.Compact(names)))
}

// NamesOf returns each Call that names a permitted call, the most specific first.
func NamesOf(permit engine.Permit) []Call {
	line := permit.String()
	withoutQuery, _, _ := strings.Cut(line, "?")
	return []Call{requestCall(line), Call(withoutQuery), Call(permit.Request().Target.String())}
}

// Answers holds the responses that a user has given for some backend calls. A nil Answers has none.
type Answers map[Call]Response

// Find returns the most specific of the given responses to a call, and its key. The key is empty if there is none.
func (a Answers) Find(permit engine.Permit) (Response, Call) {
	for _, name := range NamesOf(permit) {
		if response, isGiven := a[name]; isGiven {
			if response.Status == http.StatusNoContent || response.Status == http.StatusNotModified {
				response.Body = nil
			}
			return response, name
		}
	}
	return Response{}, ""
}

// MakeUp is like Answer, for a call that has no given response. Its records match the claims that a gives by action.
func (a Answers) MakeUp(permit engine.Permit) Response {
	if permit.Request().IsUnknownPath() {
		return Response{Status: http.StatusNotFound, Body: []byte(`{"message":"No rule describes this path, so the mock backend has no answer for it."}`)}
	}
	return Response{Status: http.StatusOK, Body: newExamples(permit, a).reply(), Paged: permit.Request().Target.Action.Rule.Paging != nil}
}

// ClaimValues returns the JSON list that the response of MakeUp gives a claim. The purpose of the permit must be engine.ForClaim.
func (a Answers) ClaimValues(permit engine.Permit) rawjson.Value {
	return newExamples(permit, a).claimValues(permit.Claim())
}
