package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/iogate/iogate/internal/tools/importer"
	"github.com/iogate/iogate/internal/tools/infer"
	"github.com/iogate/iogate/internal/tools/learn"
)

// learnOutput turns what iogate learn has found into the files that init --from would write.
type learnOutput struct {
	dir, upstream, basePath string
	choices                 *importChoices
	directory               *learn.Directory
	starter                 *starter
	outcome                 learn.Outcome // of the last write
}

var secretInConfig = regexp.MustCompile(`\$\{` + secretVariable + `:-([0-9a-f]{64})\}`)

func openLearnOutput(dir, upstream, basePath string, choices *importChoices) (*learnOutput, *infer.API, error) {
	directory, earlier, err := learn.Open(dir, basePath)
	if err != nil {
		return nil, nil, err
	}
	s := newStarter(dir)
	if err := s.checkRoom(directory.IsOwn); err != nil {
		return nil, nil, fmt.Errorf("%w, and iogate learn did not write it; use another directory", err)
	}
	if err := os.MkdirAll(s.RulesDir, 0o755); err != nil {
		return nil, nil, err
	}
	// Tokens that were made after an earlier run stay valid.
	config, _ := os.ReadFile(s.ConfigFile)
	if match := secretInConfig.FindSubmatch(config); match != nil {
		s.Secret = string(match[1])
	}
	return &learnOutput{dir: dir, upstream: upstream, basePath: basePath, choices: choices, directory: directory, starter: s}, earlier, nil
}

// write writes the files, unless there is nothing to make a rule from yet. It returns a notice for each file that it newly leaves alone.
func (o *learnOutput) write(api *infer.API) (notices []string, err error) {
	result, err := importer.Learn(api, importer.Options{Roles: o.choices.roles})
	if errors.Is(err, importer.ErrNoCalls) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	o.starter.useImport(result, o.upstream, o.choices.roles)
	config, tests, err := o.starter.render()
	if err != nil {
		return nil, err
	}
	files := learn.Files{learn.ConfigFile: config, learn.TestFile: tests}
	for _, file := range result.Files {
		files[path.Join(learn.RulesDir, file.Name)] = file.Data
	}
	if err := o.directory.Save(o.basePath, api); err != nil {
		return nil, err
	}
	before := o.outcome
	o.outcome, err = o.directory.Write(files)
	for _, name := range o.outcome.Edited {
		if !slices.Contains(before.Edited, name) {
			notices = append(notices, o.pathOf(name)+" was edited or removed, so it is left alone.")
		}
	}
	if o.outcome.Held != nil && before.Held == nil {
		notices = append(notices, "The rule files that depend on edited ones are left alone too.")
	}
	return notices, err
}

func (o *learnOutput) pathOf(name string) string { return filepath.Join(o.dir, name) }

// report prints what the run has learned and written, and what to do next.
func (o *learnOutput) report(w io.Writer, api *infer.API, traffic learn.Traffic) error {
	fmt.Fprintf(w, "\nLearned %s and %s from %s.\n", count(len(api.Endpoints), "endpoint"), count(api.Fields(), "field"), count(int(traffic.Calls), "call"))
	for _, omitted := range []struct {
		number     int64
		noun, text string
	}{
		{traffic.Outside, "call", "Not learned: %s outside " + strings.ReplaceAll(o.basePath, "%", "%%") + ", the path of --upstream.\n"},
		{traffic.Pages, "call", "Not learned: %s for web pages and what they load.\n"},
		{traffic.Unanswered, "call", "Not learned: %s that the backend did not answer.\n"},
		{api.Dropped.Calls, "call", "Dropped at the limits: %s to further paths.\n"},
		{api.Dropped.Fields, "further field", "Dropped at the limits: %s.\n"},
		{api.Dropped.Bodies, "long message", "Dropped at the limits: the end of %s.\n"},
	} {
		if omitted.number > 0 {
			fmt.Fprintf(w, omitted.text, count(int(omitted.number), omitted.noun))
		}
	}
	if api.Dropped.Calls+api.Dropped.Fields > 0 {
		fmt.Fprintln(w, "If those were real, run learn again with a higher --max-fields.")
	}
	if o.starter.Import == nil {
		return fmt.Errorf("%w, so nothing was written", importer.ErrNoCalls)
	}
	rulesDir := o.starter.RulesDir
	leftAlone := slices.Concat(o.outcome.Edited, o.outcome.Held)
	if slices.ContainsFunc(leftAlone, func(name string) bool { return path.Dir(name) == learn.RulesDir }) {
		rulesDir = o.pathOf(path.Join(learn.LatestDir, learn.RulesDir))
	}
	o.choices.report(w, o.starter.Import.Result, rulesDir)
	if leftAlone != nil {
		fmt.Fprintf(w, "\nLeft alone because of edits: %s.\nWhat learn would have written is in %s.\n", strings.Join(leftAlone, ", "), o.pathOf(learn.LatestDir))
		return nil
	}
	o.starter.Import.SawCredentials = traffic.SawCredentials
	return o.starter.fill(w, "imported.txt")
}
