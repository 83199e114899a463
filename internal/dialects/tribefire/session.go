package tribefire

import (
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/route"
)

var (
	sessionHeaders = []string{"gm-session-id", "gm-service.session-id"}
	sessionParams  = []string{"sessionId", "service.sessionId"}
)

// takeSession takes a session out of the request, and makes it the caller's token. Neither the backend nor a link gets it.
func takeSession(x *edge.Exchange) error {
	request := &x.Request
	target, tokens := withoutSession(request.Target)
	changed := tokens != nil
	request.Target = target
	for i, f := range request.Header.Fields {
		if slices.ContainsFunc(sessionHeaders, f.Is) {
			tokens, changed = append(tokens, string(f.Value)), true
		} else if f.Is("Referer") {
			page, inPage := withoutSession(string(f.Value))
			request.Header.Fields[i].Value, changed = []byte(page), changed || inPage != nil
		}
	}
	if !changed {
		return nil
	}
	for _, name := range sessionHeaders {
		request.Header.Del(name)
	}
	tokens = slices.Compact(slices.DeleteFunc(tokens, func(token string) bool { return token == "" }))
	switch len(tokens) {
	case 0:
		x.Reparse(nil)
	case 1:
		x.Reparse([]byte(tokens[0]))
	default:
		x.Within(nil)
		return problem.Unauthenticated.New("the request has two different sessions")
	}
	return nil
}

// withoutSession returns a URL less its sessions, and those.
func withoutSession(url string) (rest string, sessions []string) {
	path, query, _ := strings.Cut(url, "?")
	var kept []string
	for p := range route.Params(query) {
		if slices.Contains(sessionParams, p.Name) {
			sessions = append(sessions, p.Value)
		} else {
			kept = append(kept, p.Raw)
		}
	}
	if sessions == nil {
		return url, nil
	}
	return strings.TrimSuffix(path+"?"+strings.Join(kept, "&"), "?"), sessions
}
