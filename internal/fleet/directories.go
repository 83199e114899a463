package fleet

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// ReadSources reads the rule directories of a configuration. Paths stand in for rules.dir.
func ReadSources(config *configs.Config, paths ...string) (sources rules.Sources, found iostate.Diagnostics) {
	if len(paths) == 0 && config.Rules.Dir != "" {
		paths = []string{string(config.Rules.Dir)}
	}
	for _, path := range paths {
		files, more := iostate.Read(path)
		sources.Shared, found = append(sources.Shared, files...), append(found, more...)
	}
	sources.ByApp = map[string][]iostate.File{}
	for name, app := range config.Apps {
		if app.Rules != "" {
			files, more := iostate.Read(string(app.Rules))
			sources.ByApp[name], found = files, append(found, more...)
		}
	}
	return sources, found
}

func writeSources(config *configs.Config, current, next rules.Sources) error {
	fits := len(current.ByApp) == len(next.ByApp) && (config.Rules.Dir != "") == (len(next.Shared) > 0)
	for app := range current.ByApp {
		fits = fits && len(next.ByApp[app]) > 0
	}
	if !fits {
		return problem.Conflict.New("those rules are not divided among the apps as this node's directories are")
	}
	err := writeDirectory(string(config.Rules.Dir), current.Shared, next.Shared)
	for app, files := range current.ByApp {
		err = errors.Join(err, writeDirectory(string(config.Apps[app].Rules), files, next.ByApp[app]))
	}
	if err != nil {
		return problem.Conflict.New("this node's rules directory cannot be written; the log has the cause").Because(err)
	}
	return nil
}

func writeDirectory(dir string, current, next []iostate.File) error {
	for _, file := range next {
		i := slices.IndexFunc(current, named(file.Path))
		if i >= 0 && bytes.Equal(current[i].Data, file.Data) {
			continue
		}
		if !iostate.IsRuleFile(file.Path) {
			return errors.New(file.Path + " is not the name of a rule file")
		}
		if err := WriteFile(filepath.Join(dir, file.Path), file.Data, 0o644); err != nil {
			return err
		}
	}
	for _, file := range current {
		if !slices.ContainsFunc(next, named(file.Path)) {
			if err := os.Remove(filepath.Join(dir, file.Path)); err != nil {
				return err
			}
		}
	}
	return nil
}

func named(name string) func(iostate.File) bool {
	return func(file iostate.File) bool { return file.Path == name }
}
