package main

import (
	"bytes"
	"crypto/rand"
	"embed"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"text/template"

	"github.com/spf13/cobra"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/internal/tools/importer"
	"github.com/iogate/iogate/internal/tools/learn"
)

//go:embed starter
var starterFiles embed.FS

// starter is what init writes, and what its templates are filled from.
type starter struct {
	ConfigFile, TestFile, RulesDir string
	Secret, App, Upstream          string
	Import                         *imported // nil for the example

	rules []importer.File
}

func initCommand() *cobra.Command {
	var document, upstream string
	cmd := &cobra.Command{
		Use:   "init [DIR] [--from SPEC --upstream URL]",
		Short: "Write a configuration, rules, their tests and a fresh secret, ready to serve",
		Long: "Write iogate.yaml, with a fresh secret, iogate.test.yaml and the rules in iostate into DIR or the current directory.\n" +
			"The rules are an example, or with --from those of an existing API. Nothing is overwritten.",
		Args: cobra.MaximumNArgs(1),
	}
	cmd.Flags().StringVar(&document, "from", "", "import the rules from this OpenAPI document or HAR `file`")
	cmd.Flags().StringVar(&upstream, "upstream", "", "the `URL` of that API's backend; without a path, it gets the document's base path")
	cmd.MarkFlagsRequiredTogether("from", "upstream")
	choices := importFlags(cmd)
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		s, imports := newStarter(filepath.Join(args...)), cmd.Flags().Changed("from")
		if !imports && slices.ContainsFunc([]string{"role", "only", "read", "mcp", "batch"}, cmd.Flags().Changed) {
			return usagef("--role, --only, --read, --mcp and --batch need --from")
		}
		if err := s.checkRoom(func(string) bool { return false }); err != nil {
			return fmt.Errorf("%w; nothing was written", err)
		}
		if imports {
			if err := s.importFrom(document, upstream, choices); err != nil {
				return err
			}
		}
		if err := s.write(); err != nil {
			return fmt.Errorf("%w; nothing was written", err)
		}
		if imports {
			choices.report(cmd.OutOrStdout(), s.Import.Result, s.RulesDir)
			return s.fill(cmd.OutOrStdout(), "imported.txt")
		}
		return s.fill(cmd.OutOrStdout(), "next.txt")
	})
	return cmd
}

func newStarter(dir string) *starter {
	example, _ := starterFiles.ReadFile("starter/person.jsonc") // it is built in
	return &starter{
		ConfigFile: filepath.Join(dir, learn.ConfigFile), TestFile: filepath.Join(dir, learn.TestFile), RulesDir: filepath.Join(dir, learn.RulesDir),
		Secret: freshSecret(), App: defaultApp, Upstream: "http://127.0.0.1:9000",
		rules: []importer.File{{Name: "person.jsonc", Data: example}},
	}
}

func freshSecret() string {
	secret := make([]byte, 32)
	_, _ = rand.Read(secret) // it never fails
	return hex.EncodeToString(secret)
}

func (s *starter) fill(w io.Writer, name string) error {
	// Go's quoting is also YAML's.
	functions := template.FuncMap{"shell": shellArgument, "quote": strconv.Quote}
	return template.Must(template.New(name).Funcs(functions).ParseFS(starterFiles, "starter/"+name)).Execute(w, s)
}

// checkRoom returns an error if a file is in the way. It ignores the files and the directory for whose name isOwn is true.
func (s *starter) checkRoom(isOwn func(name string) bool) error {
	for _, file := range []string{s.ConfigFile, s.TestFile} {
		if _, err := os.Lstat(file); err == nil && !isOwn(filepath.Base(file)) {
			return fmt.Errorf("%s already exists", file)
		}
	}
	// A gateway may be serving a directory that has files, and would serve the new ones too.
	if info, err := os.Lstat(s.RulesDir); err == nil && !isOwn(filepath.Base(s.RulesDir)) {
		if entries, _ := os.ReadDir(s.RulesDir); !info.IsDir() || len(entries) > 0 {
			return fmt.Errorf("%s already exists", s.RulesDir)
		}
	}
	return nil
}

// render returns the text of the configuration and of the rules' tests.
func (s *starter) render() (config, tests []byte, err error) {
	var configText, testText bytes.Buffer
	testTemplate := "person.test.yaml"
	if s.Import != nil {
		testTemplate = "imported.test.yaml"
	}
	if err := errors.Join(s.fill(&configText, "iogate.yaml"), s.fill(&testText, testTemplate)); err != nil {
		return nil, nil, err
	}
	if s.Import != nil {
		// A document's base path may be one that cannot be a mount.
		_, found := configs.Parse(s.ConfigFile, configText.Bytes())
		if faults := found.Only(source.Error); len(faults) > 0 {
			return nil, nil, fmt.Errorf("the configuration would not load: %s", faults[0].Message)
		}
	}
	return configText.Bytes(), testText.Bytes(), nil
}

// write leaves all of the files, or none.
func (s *starter) write() (err error) {
	config, tests, err := s.render()
	if err != nil {
		return err
	}
	var made creation
	defer func() {
		if err != nil {
			made.undo()
		}
	}()
	if err := made.dir(s.RulesDir); err != nil {
		return err
	}
	for _, file := range s.rules {
		if err := made.file(filepath.Join(s.RulesDir, file.Name), file.Data, 0o644); err != nil {
			return err
		}
	}
	if err := made.file(s.TestFile, tests, 0o644); err != nil {
		return err
	}
	return made.file(s.ConfigFile, config, 0o600)
}
