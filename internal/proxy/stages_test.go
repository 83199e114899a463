package proxy_test

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestNoWayRoundTheStagesCompiles(t *testing.T) {
	const file = "testdata/shortcuts/shortcuts.go"
	source, err := os.ReadFile(file)
	rig.Must(t, err)
	output, _ := exec.Command(testkit.Program(t, "go"), "build", "-gcflags=-e", file).CombinedOutput()
	for i, line := range strings.Split(string(source), "\n") {
		_, want, mustFail := strings.Cut(line, " // ")
		got := regexp.MustCompile(fmt.Sprintf(`shortcuts\.go:%d:.*`, i+1)).FindString(string(output))
		if mustFail != (got != "") || !strings.Contains(got, want) {
			t.Errorf("%s\nthe compiler says: %s", line, got)
		}
	}
}

// The types enforce the order of the stages only as long as no other package holds a backend or its unfiltered response.
func TestImportsKeepToTheLayers(t *testing.T) {
	const module = "github.com/iogate/iogate/"
	importers := map[string][]string{
		module + "upstream":           {"internal/transport"},
		module + "internal/transport": {"gateway", "internal/proxy", "internal/socket", "internal/tools/mock"},
		module + "internal/policy":    {"internal/engine", "internal/hooks", "internal/proxy", "internal/replyoptions"},
		module + "internal/edge":      {"gateway", "internal/dialects/beapi", "internal/dialects/jor", "internal/dialects/tribefire", "internal/mcp"},
		module + "gateway":            {"cmd/iogate", "internal/testkit/rig"},
		"github.com/valyala/fasthttp": {"bench/backend", "bench/bare", "internal/edge", "internal/lib/coding", "internal/testkit/rig", "internal/transport", "upstream"},
	}
	output, err := exec.Command(testkit.Program(t, "go"), "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, module+"...").Output()
	rig.Must(t, err)
	found := map[string][]string{}
	for line := range strings.Lines(string(output)) {
		paths := strings.Fields(line)
		for _, imported := range paths[1:] {
			found[imported] = append(found[imported], strings.TrimPrefix(paths[0], module))
			const lib = module + "internal/lib/"
			if strings.HasPrefix(paths[0], lib) && strings.HasPrefix(imported, module) && !strings.HasPrefix(imported, lib) {
				t.Errorf("%s imports %s, but a package in lib may import only others in lib", paths[0], imported)
			}
		}
	}
	for imported, want := range importers {
		if !slices.Equal(found[imported], want) {
			t.Errorf("%s is imported by %q, want %q", imported, found[imported], want)
		}
	}
}

func TestTheEngineDependsOnNoBackendOrStore(t *testing.T) {
	output, err := exec.Command(testkit.Program(t, "go"), "list", "-deps", "../engine").Output()
	rig.Must(t, err)
	if !strings.Contains(string(output), "iogate/internal/policy\n") {
		t.Fatalf("go list did not print the engine's dependencies:\n%s", output)
	}
	if found := regexp.MustCompile(`(?m)^.*(fasthttp|redis|iogate/(upstream|cache|internal/(transport|proxy))).*$`).FindAll(output, -1); found != nil {
		t.Errorf("the engine depends on %s", found)
	}
}
