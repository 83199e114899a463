package main

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/decisionlog/logfile"
	"github.com/iogate/iogate/internal/decisionlog/search"
	"github.com/iogate/iogate/internal/document"
	"github.com/iogate/iogate/internal/source"
)

// openConfiguredLog opens the decision log that a configuration names, with its rotated files.
func openConfiguredLog(configFile string) (*search.Log, error) {
	config, found := configs.Load(configFile)
	if config == nil {
		// An auditor lacks the gateway's secrets, and a fault elsewhere in the file is no reason to hide the log.
		if config = loadOnlyLogFile(configFile); config == nil {
			return nil, fmt.Errorf("cannot read decisionLog.file, so name the log with --log: %w", found.Err())
		}
	}
	switch path := config.DecisionLog.File; path {
	case "":
		return nil, fmt.Errorf("%s has no decisionLog.file, so the log is off", configFile)
	case configs.StandardOutput:
		return nil, fmt.Errorf("%s sends the decision log to standard output; name the files that hold it with --log", configFile)
	default:
		return search.OpenListed(func() ([]string, error) { return logfile.Files(string(path)) })
	}
}

var (
	variableSyntax = regexp.MustCompile(`\$\{[^}\n]*\}`)
	configLimits   = document.Limits{Values: 100_000, Bytes: 16 << 20}
)

// loadOnlyLogFile loads a configuration as if decisionLog.file were its only setting. It returns nil if the file is not YAML,
// or if that setting itself is wrong.
func loadOnlyLogFile(configFile string) *configs.Config {
	data, err := source.ReadFile(configFile)
	if err != nil {
		return nil
	}
	// A variable such as ${NAME} need not be valid YAML, so a plain word stands for each while the file is parsed.
	var restore []string
	text := variableSyntax.ReplaceAllStringFunc(string(source.Decode(data)), func(variable string) string {
		restore = append(restore, fmt.Sprintf("iogateVariable%d_", len(restore)), variable)
		return restore[len(restore)-2]
	})
	roots, _, _ := document.ParseYAML(configFile, []byte(text), document.Options{Limits: configLimits, Lenient: true})
	if len(roots) == 0 {
		return nil
	}
	file, _ := json.Marshal(roots[0].Child("decisionLog", "file").String())
	only := fmt.Sprintf("{rules: {dir: unused}, apps: {app: {}}, decisionLog: {file: %s}}", strings.NewReplacer(restore...).Replace(string(file)))
	config, _ := configs.ParseForMock(configFile, []byte(only))
	return config
}
