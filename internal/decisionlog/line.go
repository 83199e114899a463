// Package decisionlog writes the engine's decisions as JSON lines: who saw or wrote which field of which record, and why a call was refused.
// Package logfile stores the lines, and package search reads them back.
package decisionlog

import "time"

// Format is the version of the stored format, which every line has in its member "format".
const Format = 1

// These are the values of Line.Outcome.
const (
	Allowed = "allowed"
	Refused = "refused"
)

// Line is one line of the log. schemas/decision.schema.json describes the same format.
// A line holds no value of a request or a response, except the keys of records.
type Line struct {
	Format int `json:"format"`
	// Time is when the first line of the decision was made. All the lines of one decision have the same Time, ID and Call.
	Time time.Time `json:"time"`
	// ID is the request's id. For a webhook event, it is the id of the request that caused the event.
	ID string `json:"id"`
	// Call numbers the decisions that share an ID, from 0. The batches of a stream or a socket continue the numbering.
	Call int `json:"call,omitempty"`
	// Part numbers the lines of a decision whose lists are too long for one line, from 0. A later part has no Reasons.
	Part int `json:"part,omitempty"`
	// Pending marks the line that a required log gets before a write is sent. It has no Status. A line without Pending follows
	// once the backend has answered, unless the gateway was killed or the log failed in between.
	Pending bool `json:"pending,omitempty"`

	Revision string `json:"revision"`
	App      string `json:"app"`
	// Action is "controller/action". It is absent, like Version, if a request for steps was refused before its steps were read.
	Action  string `json:"action,omitempty"`
	Version int    `json:"version,omitempty"`
	Via     string `json:"via"`
	// Event is the id of a webhook event, which its receiver gets in the header webhook-id.
	Event string `json:"event,omitempty"`

	// Source, Subject and Roles are absent if the caller was not identified. An anonymous caller has only Roles.
	Source  string   `json:"source,omitempty"`
	Subject string   `json:"subject,omitempty"`
	Roles   []string `json:"roles,omitempty"`
	Address string   `json:"address,omitempty"` // absent for a webhook event

	Outcome string `json:"outcome"`
	// Code is the code of the problem that the call ended with. An allowed call has one if its backend failed.
	Code string `json:"code,omitempty"`
	// Enforced is false for a call that audit mode let through. Outcome, Code, Refused, Removed and Withheld then say what the
	// rules would have done, while Status, Shown and Written say what happened.
	Enforced bool `json:"enforced"`
	// RecordsEnforced says that WHERE and BIND were enforced although Enforced is false, so that Withheld says what happened.
	RecordsEnforced bool `json:"recordsEnforced,omitempty"`
	// Status is absent in a pending line, and in the lines of a stream's events, a socket's messages and a webhook event.
	Status  int      `json:"status,omitempty"`
	Reasons []Reason `json:"reasons,omitempty"`

	Shown   []Group  `json:"shown,omitempty"`
	Written *Written `json:"written,omitempty"`
	// Refused names the request's fields that were not allowed, whether the call was refused or the fields were stripped.
	Refused []string `json:"refused,omitempty"`
	// Removed names the fields that the rules took out of the response, and Withheld counts the records that they took out.
	Removed  []string `json:"removed,omitempty"`
	Withheld int      `json:"withheld"`
}

// Reason is one rule that decided a call.
type Reason struct {
	// Rule is "file:line:column". It is absent if the cause is not in a rule file, as with a rate limit in the configuration.
	Rule string `json:"rule,omitempty"`
	Text string `json:"text"`
}

// Group is the records that left with the same fields.
//
// A field is a path from the record, as filter.Path.Escaped spells it. It stands for all that is nested in it, so "address" covers
// address.city. A "*" stands for members whose names are not logged, and the lone "*" for a whole record or a body that passed unread.
type Group struct {
	// Records holds the keys of the records, which belong to the action's controller. The parts of a composite key are joined by commas.
	// It is empty for the fields of an envelope, and for records that have no key.
	Records []string `json:"records"`
	Fields  []string `json:"fields"`
	// Masked holds the fields that left only through a mask. They are not in Fields.
	Masked []string `json:"masked,omitempty"`
	// Except holds fields that a "*" in Fields would match, but that did not leave.
	Except []string `json:"except,omitempty"`
}

// Written is what a write sent to the backend. Its members are spelled as in a Group. A write that sent no field, such as a DELETE, has no Fields.
type Written struct {
	Records []string `json:"records"`
	Fields  []string `json:"fields"`
	// Preserved holds the stored fields that the rule PRESERVE sent back unchanged. They are not in Fields.
	Preserved []string `json:"preserved,omitempty"`
}
