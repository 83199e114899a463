package rig

import (
	"encoding/json"
	"os"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/iogate/iogate/internal/decisionlog"
	"github.com/iogate/iogate/internal/testkit"
)

// DecisionsOn and DecisionsRequired are the configurations that give a rig a decision log, in the file DecisionFile.
const (
	DecisionFile      = "decisions.jsonl"
	DecisionsOn       = "decisionLog: {file: " + DecisionFile + "}\n"
	DecisionsRequired = "decisionLog: {file: " + DecisionFile + ", required: true}\n"
)

// DecisionText stops the gateway, so that its decision log is complete, and returns that log. An empty log fails the test.
func (r *Rig) DecisionText() string {
	r.T.Helper()
	r.Stop()
	text, err := os.ReadFile(r.Path(DecisionFile))
	Must(r.T, err)
	if len(text) == 0 {
		r.T.Fatal("the decision log is empty")
	}
	return string(text)
}

// Decisions stops the gateway, and returns the lines of its decision log as ParseDecisions does.
func (r *Rig) Decisions() []decisionlog.Line {
	r.T.Helper()
	return ParseDecisions(r.T, r.DecisionText())
}

// NoDecisionHas stops the gateway, and fails the test if its decision log has that text.
func (r *Rig) NoDecisionHas(secret string) {
	r.T.Helper()
	for line := range strings.Lines(r.DecisionText()) {
		if strings.Contains(line, secret) {
			r.T.Errorf("the decision log has %s in %.2000s", secret, line)
		}
	}
}

// ParseDecisions decodes a decision log. It fails the test unless each line is whole, printable and valid under schemas/decision.schema.json.
func ParseDecisions(t testing.TB, text string) (lines []decisionlog.Line) {
	t.Helper()
	schema, err := jsonschema.NewCompiler().Compile(testkit.SchemaFile(t, "decision.schema.json"))
	Must(t, err)
	for raw := range strings.Lines(text) {
		if !strings.HasSuffix(raw, "\n") || !IsPrintable(raw) {
			t.Fatalf("got the line %.2000q, want printable text that ends in a newline", raw)
		}
		var line decisionlog.Line
		var value any
		decoder := json.NewDecoder(strings.NewReader(raw))
		decoder.DisallowUnknownFields()
		if err = decoder.Decode(&line); err == nil {
			err = json.Unmarshal([]byte(raw), &value)
		}
		if err == nil {
			err = schema.Validate(value)
		}
		if err != nil {
			t.Fatalf("the line %.2000s is not valid: %v", raw, err)
		}
		lines = append(lines, line)
	}
	return lines
}

// IsPrintable reports whether text is UTF-8 that has only printable characters and newlines.
func IsPrintable(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) })
}
