package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
)

// shortReply is what the backend answers, unless an exchange gives it something else.
const shortReply = `{"id":1}`

// exchange is one request or socket message of the growth trial, with its right outcome.
type exchange struct {
	method, path string // The method is POST if empty.
	contentType  string // It is JSON if empty.
	body         string

	gzipped, anonymous bool
	socket             bool // The body is a message on a WebSocket at the path.
	teams              int  // The number of values in the caller's claim "teams".

	inList  int    // The number of values in the IN list of the actions listIn and createIn, which exist only if it is not zero.
	dialect string // The app's dialect, if it has one.

	// stored is the backend's answer to a GET or to a socket message. It is shortReply if empty.
	stored string

	wantStatus int      // It is 200 if zero.
	wantCode   string   // The code of the problem, if the request must be refused.
	wantReply  string   // The whole reply otherwise. It is shortReply if empty.
	wantWrites []string // The body of every write or message that the backend must get, in order.
}

// bodySize is the size that memory is compared with: that of the decoded request or of the backend's answer, whichever is larger.
func (e *exchange) bodySize() int { return max(len(e.body), len(e.stored)) }

// renderRules writes only the rules that the exchange needs. Loading more would leave
// free memory in the gateway, which the exchange could then use without being measured.
func (e *exchange) renderRules(s *site) error {
	err := render("growth.jsonc", s.path("rules/wide.jsonc"), nil)
	if err != nil || !strings.HasPrefix(e.path, ownedPath) {
		return err
	}
	var inList string
	if e.inList > 0 {
		inList = numbers(e.inList)
	}
	return render("growth_records.jsonc", s.path("rules/owned.jsonc"), inList)
}

// outcome is what the caller and the backend got in an exchange.
type outcome struct {
	status int
	reply  string
	writes []string
}

// check returns an error unless the outcome is the right one.
func (e *exchange) check(got outcome) error {
	if want := cmp.Or(e.wantStatus, http.StatusOK); got.status != want {
		return fmt.Errorf("got the status %d, want %d: %.300s", got.status, want, got.reply)
	}
	if e.wantCode != "" {
		var refusal struct{ Code string }
		if err := json.Unmarshal([]byte(got.reply), &refusal); err != nil || refusal.Code != e.wantCode {
			return fmt.Errorf("got %.300s, want a problem with the code %s", got.reply, e.wantCode)
		}
	} else if err := compareText("the reply", got.reply, cmp.Or(e.wantReply, shortReply)); err != nil {
		return err
	}
	if len(got.writes) != len(e.wantWrites) {
		return fmt.Errorf("the backend got %d writes, want %d", len(got.writes), len(e.wantWrites))
	}
	for i, want := range e.wantWrites {
		if err := compareText("the write to the backend", got.writes[i], want); err != nil {
			return err
		}
	}
	return nil
}

// compareText returns an error that shows where two long texts first differ, or nil if they are equal.
func compareText(what, got, want string) error {
	if got == want {
		return nil
	}
	at := 0
	for at < min(len(got), len(want)) && got[at] == want[at] {
		at++
	}
	from := max(at-40, 0)
	return fmt.Errorf("%s differs at byte %d: got %.200q, want %.200q", what, at, got[from:], want[from:])
}
