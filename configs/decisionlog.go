package configs

import (
	"cmp"
	"path/filepath"
	"slices"

	"github.com/iogate/iogate/iostate"
)

// DecisionLog configures the log of who saw or wrote which field of which record, and why a call was refused. It is
// disabled if File is empty.
type DecisionLog struct {
	// File is the path of the log, or StandardOutput.
	File Path `yaml:"file"`
	// MaxSize is the size at which the file is rotated. Zero means DefaultDecisionLogSize.
	MaxSize Size `yaml:"maxSize"`
	// Keep is the number of rotated files that are kept. Zero means DefaultDecisionLogKeep.
	Keep int `yaml:"keep"`
	// Required makes each call wait until the operating system has its line, and refuses a call that cannot be logged.
	// Otherwise no call waits, and the lines that cannot be written are dropped.
	Required bool `yaml:"required"`
}

// StandardOutput is the value of DecisionLog.File that sends the log to standard output.
const StandardOutput Path = "-"

// These defaults apply if DecisionLog.MaxSize or DecisionLog.Keep is zero, as in a Config that was not built from Default.
const (
	DefaultDecisionLogSize Size = 100 << 20
	DefaultDecisionLogKeep      = 10
)

var decisionLogFileKey = key("decisionLog", "file")

func (v *validator) checkDecisionLog() {
	log := v.DecisionLog
	// In a file, a zero was written on purpose. "keep: 0" must not quietly keep ten files.
	if !v.fromFile {
		log.MaxSize, log.Keep = cmp.Or(log.MaxSize, DefaultDecisionLogSize), cmp.Or(log.Keep, DefaultDecisionLogKeep)
	}
	checkRange(v, key("decisionLog", "maxSize"), log.MaxSize, 1<<10, 1<<40)
	checkRange(v, key("decisionLog", "keep"), log.Keep, 1, 100_000)
	v.require(!log.Required || log.File != "", key("decisionLog", "required"), "needs decisionLog.file")
	v.require(!v.wouldLoadAsRules(log.File), decisionLogFileKey,
		"is in a rules directory, where it would be loaded as a rule file; end its name in .jsonl")
}

// wouldLoadAsRules reports whether file has the name of a rule file and lies in a rules directory.
func (c *Config) wouldLoadAsRules(file Path) bool {
	if !iostate.IsRuleFile(filepath.Base(string(file))) {
		return false
	}
	directories := []Path{c.Rules.Dir}
	for _, app := range c.Apps {
		directories = append(directories, app.Rules)
	}
	parent, _ := filepath.Abs(filepath.Dir(string(file)))
	return slices.ContainsFunc(directories, func(directory Path) bool {
		absolute, err := filepath.Abs(string(directory))
		return directory != "" && err == nil && absolute == parent
	})
}
