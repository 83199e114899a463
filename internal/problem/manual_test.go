package problem_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

const (
	repository = "../.."
	page       = "docs/problems.md"
)

// codeOf returns the code that a literal of Kind or Problem spells out, if it does.
func codeOf(literal *ast.CompositeLit, inThisPackage bool) (code string, found bool) {
	var typeName string
	switch named := literal.Type.(type) {
	case *ast.Ident:
		if inThisPackage {
			typeName = named.Name
		}
	case *ast.SelectorExpr:
		if from, ok := named.X.(*ast.Ident); ok && from.Name == "problem" {
			typeName = named.Sel.Name
		}
	}
	if typeName != "Kind" && typeName != "Problem" {
		return "", false
	}
	for _, element := range literal.Elts {
		if pair, ok := element.(*ast.KeyValueExpr); ok && pair.Key.(*ast.Ident).Name == "Code" {
			element = pair.Value
		}
		if text, ok := element.(*ast.BasicLit); ok && text.Kind == token.STRING {
			code, err := strconv.Unquote(text.Value)
			return code, err == nil
		}
	}
	return "", false
}

// codesInSource returns the codes of the whole program, each with a file that has it.
func codesInSource(t *testing.T) map[string]string {
	codes := map[string]string{}
	err := filepath.WalkDir(repository, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (entry.Name() == ".git" || entry.Name() == "node_modules" || entry.Name() == "testdata"):
			return fs.SkipDir
		case !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for node := range ast.Preorder(file) {
			if literal, ok := node.(*ast.CompositeLit); ok {
				if code, found := codeOf(literal, file.Name.Name == "problem"); found {
					codes[code] = path
				}
			}
		}
		return nil
	})
	if err != nil || len(codes) == 0 {
		t.Fatalf("found no codes: %v", err)
	}
	return codes
}

func TestTheManualHasAnEntryForEachCodeAndNoOther(t *testing.T) {
	text, err := os.ReadFile(filepath.Join(repository, page))
	if err != nil {
		t.Fatal(err)
	}
	codes := codesInSource(t)
	for _, entry := range regexp.MustCompile(`(?m)^### (\S+)`).FindAllStringSubmatch(string(text), -1) {
		if codes[entry[1]] == "" {
			t.Errorf("%s has an entry for %s, which is no code, or has an entry already", page, entry[1])
		}
		delete(codes, entry[1])
	}
	for code, file := range codes {
		t.Errorf("%s has the code %s, and %s has no entry for it", file, code, page)
	}
}
