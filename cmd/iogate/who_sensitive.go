package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/decisionlog"
	"github.com/iogate/iogate/rules"
)

// A warning about actions that the rules lack remembers at most this many of them, and names this many.
const (
	maxUnknownActions   = 1000
	unknownActionsNamed = 5
)

// loggedMarks finds the marks of a logged action in today's rules, for who --sensitive.
type loggedMarks struct {
	snapshot *rules.Snapshot
	anyApp   bool // the rules came from --rules, and so hold for the lines of every app
	unknown  map[string]bool
}

// loadMarks loads the rules in a directory or, if that is empty, those of a configuration.
func loadMarks(configFile, dir string) (*loggedMarks, error) {
	source := &ruleSource{file: configFile}
	switch {
	case dir != "":
		source = &ruleSource{dir: dir}
	case configFile == "":
		return nil, usagef("--sensitive needs the rules, which say what is sensitive; add --rules DIR, or use -c in place of --log")
	}
	_, snapshot, err := source.load()
	switch {
	case err != nil && dir == "":
		return nil, fmt.Errorf("--sensitive needs the rules, and %s does not load; name their directory with --rules\n%s", configFile, err.Error())
	case err != nil:
		return nil, err
	}
	m := &loggedMarks{snapshot: snapshot, anyApp: dir != "", unknown: map[string]bool{}}
	if !m.hasAny() {
		return nil, fmt.Errorf(`the rules mark no field with "sensitive" in VALUES, so --sensitive would match nothing`)
	}
	return m, nil
}

func (m *loggedMarks) hasAny() bool {
	for _, app := range m.snapshot.Apps() {
		for _, controller := range app.Controllers() {
			for _, version := range controller.Versions() {
				if slices.ContainsFunc(version.AllActions(), func(a *rules.Action) bool { return !a.Marks().IsZero() }) {
					return true
				}
			}
		}
	}
	return false
}

// of returns the marks of a line's action. A line spells a field from its record, or from the top of a body that has no records.
func (m *loggedMarks) of(line *decisionlog.Line) rules.Marks {
	action := m.action(line)
	if action == nil {
		if len(m.unknown) < maxUnknownActions {
			m.unknown[strings.Clone(line.Action)] = true
		}
		return rules.Marks{}
	}
	return action.Marks().Union(action.Marks().At(action.Rule.Records))
}

func (m *loggedMarks) action(line *decisionlog.Line) *rules.Action {
	app := m.snapshot.App(line.App)
	if m.anyApp {
		app = m.snapshot.App(defaultApp)
	}
	return app.FindAction(line.Action, line.Version)
}

// printUnknown warns of the logged actions that the rules no longer have, since their lines could not be judged.
func (m *loggedMarks) printUnknown(out io.Writer) {
	if len(m.unknown) > 0 {
		names := appendWords(nil, slices.Sorted(maps.Keys(m.unknown)), unknownActionsNamed, 0)
		fmt.Fprintf(out, "iogate: skipped lines of %s, since the rules lack that action in the logged app and version\n", names)
	}
}
