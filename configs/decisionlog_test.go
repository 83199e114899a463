package configs

import (
	"path/filepath"
	"testing"
)

const oneApp = "\napps: {a: {upstream: \"http://127.0.0.1:9000\"}}\nrules: {dir: rules}\n"

func TestDecisionLogValues(t *testing.T) {
	for text, want := range map[string]DecisionLog{
		`{}`:             {MaxSize: 100 << 20, Keep: 10},
		`{file: "-"}`:    {File: StandardOutput, MaxSize: 100 << 20, Keep: 10},
		`{file: d.json}`: {File: Path(filepath.Join("etc", "d.json")), MaxSize: 100 << 20, Keep: 10},
		`{file: rules/d.jsonl, maxSize: 4KiB, keep: 1, required: true}`: {Path(filepath.Join("etc", "rules", "d.jsonl")), 4096, 1, true},
	} {
		t.Run(text, func(t *testing.T) {
			config, found := Parse(filepath.Join("etc", "c.yaml"), []byte("decisionLog: "+text+oneApp))
			if config == nil {
				t.Fatal(found)
			}
			equal(t, config.DecisionLog, want)
		})
	}
}

func TestDecisionLogErrors(t *testing.T) {
	for text, want := range map[string]string{
		"required: true":     "1:15 decisionLog.required: needs decisionLog.file",
		"keep: 0":            "1:15 must be from 1 to 100000",
		"keep: -1":           "1:15 must be from 1 to 100000",
		"maxSize: 0":         "1:15 must be from 1KiB to 1TiB",
		"maxSize: big":       "1:24 decisionLog.maxSize",
		"file: rules/d.json": "1:15 would be loaded as a rule file",
	} {
		t.Run(text, func(t *testing.T) { expectErrors(t, "decisionLog: {"+text+"}"+oneApp, want) })
	}
}

func TestDecisionLogBuiltInGoNeedsOnlyAFile(t *testing.T) {
	config, _ := Parse("c.yaml", []byte(oneApp))
	config.DecisionLog = DecisionLog{File: "d.jsonl"}
	if err := config.Validate(); err != nil {
		t.Error(err)
	}
}
