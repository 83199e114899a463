package main

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// repository is the root of the project, seen from this package.
const repository = "../.."

// manualPage is a Markdown file, divided into what is code and what is not.
type manualPage struct {
	name   string // from the root of the repository
	prose  []string
	blocks []codeBlock
}

// codeBlock is a fenced block.
type codeBlock struct {
	language string
	line     int // of the fence
	lines    []string
	before   string // the prose since the last block
}

// readManual returns every Markdown file of the project, by name.
func readManual(t *testing.T) map[string]*manualPage {
	t.Helper()
	pages, files := map[string]*manualPage{}, os.DirFS(repository)
	err := fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case slices.Contains([]string{".git", "node_modules", "testdata", "dist"}, entry.Name()) && entry.IsDir():
			return fs.SkipDir
		case path.Ext(name) != ".md":
			return nil
		}
		text, err := fs.ReadFile(files, name)
		pages[name] = parsePage(name, string(text))
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return pages
}

// parsePage keeps a blank line of prose for each line of code, so that lines keep their numbers.
func parsePage(name, text string) *manualPage {
	page := &manualPage{name: name}
	var open *codeBlock
	var before string
	for i, line := range strings.Split(strings.ReplaceAll(text, "\r\n", "\n"), "\n") {
		page.prose = append(page.prose, "")
		switch language, isFence := strings.CutPrefix(line, "```"); {
		case isFence && open == nil:
			open = &codeBlock{language: language, line: i + 1, before: before}
		case isFence:
			page.blocks = append(page.blocks, *open)
			open, before = nil, ""
		case open != nil:
			open.lines = append(open.lines, line)
		default:
			page.prose[i] = line
			before += line + "\n"
		}
	}
	return page
}

var (
	markdownHeading = regexp.MustCompile(`^#+ (.*)`)
	markdownLink    = regexp.MustCompile(`\]\(([^)\s]+)[^)]*\)`)
	codeSpan        = regexp.MustCompile("`[^`]*`")
	notInAnchors    = regexp.MustCompile(`[^\pL\pN_ -]`)
)

// hasAnchor reports whether a heading has that anchor, as GitHub makes them.
func (p *manualPage) hasAnchor(anchor string) bool {
	return slices.ContainsFunc(p.prose, func(line string) bool {
		heading := markdownHeading.FindStringSubmatch(line)
		return heading != nil && anchor == strings.ReplaceAll(notInAnchors.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-")
	})
}

func TestTheManualsLinksResolve(t *testing.T) {
	pages := readManual(t)
	linked := map[string]bool{"README.md": true}
	for name, page := range pages {
		for i, line := range page.prose {
			for _, link := range markdownLink.FindAllStringSubmatch(codeSpan.ReplaceAllString(line, ""), -1) {
				if strings.Contains(link[1], "://") {
					continue
				}
				target := name
				file, anchor, _ := strings.Cut(link[1], "#")
				if file != "" {
					target = path.Join(path.Dir(name), file)
					linked[target] = true
				}
				if _, err := fs.Stat(os.DirFS(repository), target); err != nil {
					t.Errorf("%s:%d: %s leads to no file of the project", name, i+1, link[1])
				} else if anchor != "" && (pages[target] == nil || !pages[target].hasAnchor(anchor)) {
					t.Errorf("%s:%d: %s names no heading", name, i+1, link[1])
				}
			}
		}
	}
	if len(linked) == 1 {
		t.Error("found no links")
	}
	for name := range pages {
		if strings.HasPrefix(name, "docs/") && !linked[name] {
			t.Errorf("no page links to %s", name)
		}
	}
}
