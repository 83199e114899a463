package main

import (
	"bytes"
	"crypto/rand"
	_ "embed"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

var (
	//go:embed starter/iogate.yaml
	starterConfig []byte
	//go:embed starter/person.jsonc
	starterRules []byte
	//go:embed starter/next.txt
	starterSteps string
)

func initCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "init [DIR]",
		Short: "Write a configuration, a rule file and a fresh secret, ready to serve",
		Long:  "Write iogate.yaml, with a fresh secret, and iostate/person.jsonc into DIR or the current directory.\nNothing is overwritten.",
		Args:  cobra.MaximumNArgs(1),
		RunE: action(func(cmd *cobra.Command, args []string) error {
			dir := filepath.Join(args...)
			configFile, ruleFile := filepath.Join(dir, "iogate.yaml"), filepath.Join(dir, "iostate", "person.jsonc")
			if err := writeStarter(configFile, ruleFile); err != nil {
				return fmt.Errorf("%w; nothing was written", err)
			}
			_, err := fmt.Fprintf(cmd.OutOrStdout(), starterSteps, shellWord(configFile), shellWord(ruleFile))
			return err
		}),
	}
}

func writeStarter(configFile, ruleFile string) (err error) {
	if _, err := os.Lstat(configFile); err == nil {
		return fmt.Errorf("%s already exists", configFile)
	}
	// A gateway may be serving a directory that has files, and would serve the example too.
	rulesDir := filepath.Dir(ruleFile)
	if info, err := os.Lstat(rulesDir); err == nil {
		if entries, _ := os.ReadDir(rulesDir); !info.IsDir() || len(entries) > 0 {
			return fmt.Errorf("%s already exists", rulesDir)
		}
	}
	var made creation
	defer func() {
		if err != nil {
			made.undo()
		}
	}()
	if err := made.dir(rulesDir); err != nil {
		return err
	}
	if err := made.file(ruleFile, starterRules, 0o644); err != nil {
		return err
	}
	return made.file(configFile, bytes.Replace(starterConfig, []byte("FRESH_SECRET"), freshSecret(), 1), 0o600)
}

func freshSecret() []byte {
	secret := make([]byte, 32)
	_, _ = rand.Read(secret) // it never fails
	return hex.AppendEncode(nil, secret)
}

// creation is the files and directories made so far.
type creation []string

func (c *creation) dir(path string) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) || filepath.Dir(path) == path {
		return err
	}
	if err := c.dir(filepath.Dir(path)); err != nil {
		return err
	}
	if err := os.Mkdir(path, 0o755); err != nil {
		return err
	}
	*c = append(*c, path)
	return nil
}

// file fails on a name that is taken, even by a link that leads nowhere.
func (c *creation) file(path string, data []byte, mode fs.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	*c = append(*c, path)
	_, err = file.Write(data)
	return errors.Join(err, file.Close())
}

func (c *creation) undo() {
	for _, path := range slices.Backward(*c) {
		_ = os.Remove(path)
	}
}

var plainWord = regexp.MustCompile(`^[\w./-]+$`)

func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
