// Package activity describes the gateway's decisions to the admins who use the web console. It starts from the lines of the
// decision log, and adds the line of the rule file by which each field or record was removed.
// Like the log, it holds no value of a request or a response, except the keys of the records that were shown or written.
package activity

import (
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/iogate/iogate/internal/decisionlog"
	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/iostate"
)

// These limit the lists of one Decision.
const (
	maxGroups  = 10
	maxRecords = 20
	maxFields  = 100
)

// cutMark ends a list of names that has been cut.
const cutMark = "…"

// Decision is what the gateway decided about one call. Its members have the meaning of those of a decisionlog.Line.
type Decision struct {
	ID              string    `json:"id"`
	Call            int       `json:"call"`
	Time            time.Time `json:"time"`
	App             string    `json:"app"`
	Action          string    `json:"action,omitempty"`
	Version         int       `json:"version,omitempty"`
	Via             string    `json:"via"`
	Subject         string    `json:"subject,omitempty"`
	Roles           []string  `json:"roles"`
	Address         string    `json:"address,omitempty"`
	Revision        string    `json:"revision"`
	Outcome         string    `json:"outcome"`
	Enforced        bool      `json:"enforced"`
	RecordsEnforced bool      `json:"recordsEnforced,omitempty"`
	Pending         bool      `json:"pending,omitempty"`
	Status          int       `json:"status,omitempty"`
	Code            string    `json:"code,omitempty"`
	Reasons         []Reason  `json:"reasons"`
	Shown           []Shown   `json:"shown"`
	Written         *Written  `json:"written,omitempty"`
	Refused         []string  `json:"refused"`
	Removed         []Removal `json:"removed"`
	Withheld        Withheld  `json:"withheld"`
}

// Reason is one rule in words. At is the zero value if the cause is not in a rule file.
type Reason struct {
	Text string           `json:"text"`
	At   iostate.Position `json:"at,omitzero"`
}

// Shown is the records that left with the same fields. Count is their number before Records was cut.
type Shown struct {
	Records []string `json:"records"`
	Count   int      `json:"count"`
	Fields  []string `json:"fields"`
	Masked  []string `json:"masked"`
}

// Written is what a write sent to the backend.
type Written struct {
	Records []string `json:"records"`
	Fields  []string `json:"fields"`
}

// Removal is the fields that were removed, or masked, for one reason. Reason is the zero value if that is not known.
type Removal struct {
	Fields []string `json:"fields"`
	Masked bool     `json:"masked,omitempty"`
	Reason Reason   `json:"reason,omitzero"`
}

// Withheld counts the records that were taken out of a reply, and lists the conditions that decide which records stay.
type Withheld struct {
	Count   int      `json:"count"`
	Reasons []Reason `json:"reasons"`
}

// describe converts a line. applied is the rules that the call was decided by, or nil if those are no longer known.
func describe(line *decisionlog.Line, applied *appliedRules) Decision {
	d := Decision{
		ID: line.ID, Call: line.Call, Time: line.Time.UTC(), App: line.App, Action: line.Action, Version: line.Version, Via: line.Via,
		Subject: line.Subject, Roles: cut(line.Roles, maxFields), Address: line.Address, Revision: line.Revision, Outcome: line.Outcome,
		Enforced: line.Enforced, RecordsEnforced: line.RecordsEnforced, Pending: line.Pending, Status: line.Status, Code: line.Code,
		Reasons: append([]Reason{}, collect.Map(line.Reasons, loggedReason)...), Shown: shownOf(line.Shown), Refused: cut(line.Refused, maxFields),
		Removed: []Removal{}, Withheld: Withheld{line.Withheld, []Reason{}},
	}
	if w := line.Written; w != nil {
		d.Written = &Written{cut(w.Records, maxRecords), cut(w.Fields, maxFields)}
	}
	var masked []string
	for _, group := range line.Shown {
		masked = append(masked, group.Masked...)
	}
	d.addRemovals(line.Removed, false, applied)
	d.addRemovals(collect.Distinct(masked), true, applied)
	if line.Withheld > 0 && applied != nil {
		d.Withheld.Reasons = applied.whyWithheld()
	}
	return d
}

// addRemovals groups removed or masked fields by their reasons.
func (d *Decision) addRemovals(fields []string, masked bool, applied *appliedRules) {
	for n, field := range cut(fields, maxFields) {
		var reason Reason
		if applied != nil && n < maxFields {
			reason = applied.whyRemoved(field, masked)
		}
		i := slices.IndexFunc(d.Removed, func(r Removal) bool { return r.Masked == masked && r.Reason == reason })
		if i < 0 {
			i, d.Removed = len(d.Removed), append(d.Removed, Removal{Masked: masked, Reason: reason})
		}
		d.Removed[i].Fields = append(d.Removed[i].Fields, field)
	}
}

// shownOf converts the first groups, and counts the records of all the others in one last group.
func shownOf(groups []decisionlog.Group) []Shown {
	shown := []Shown{}
	for i, g := range groups {
		switch {
		case i < maxGroups:
			records := append([]string{}, g.Records[:min(len(g.Records), maxRecords)]...)
			shown = append(shown, Shown{records, len(g.Records), cut(g.Fields, maxFields), cut(g.Masked, maxFields)})
		case i == maxGroups:
			shown = append(shown, Shown{[]string{}, len(g.Records), []string{cutMark}, []string{}})
		default:
			shown[maxGroups].Count += len(g.Records)
		}
	}
	return shown
}

// cut returns a copy of the first names, which is never nil, and ends with cutMark if there are more.
func cut(names []string, limit int) []string {
	if len(names) > limit {
		return append(slices.Clone(names[:limit]), cutMark)
	}
	return append([]string{}, names...)
}

var loggedPosition = regexp.MustCompile(`^(.+):(\d+):(\d+)$`)

func loggedReason(logged decisionlog.Reason) Reason {
	reason := Reason{Text: logged.Text}
	if parts := loggedPosition.FindStringSubmatch(logged.Rule); parts != nil {
		reason.At.File = parts[1]
		reason.At.Line, _ = strconv.Atoi(parts[2])
		reason.At.Column, _ = strconv.Atoi(parts[3])
	}
	return reason
}
