package call_test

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

// The types keep the order only while nothing else holds a backend or its unfiltered reply.
func TestImportsKeepToTheLayers(t *testing.T) {
	const module = "github.com/iogate/iogate/"
	importers := map[string][]string{
		module + "upstream":        {"internal/call", "internal/policy"},
		module + "internal/policy": {"internal/call", "internal/hooks", "internal/replyoptions"},
		module + "internal/edge":   {"gateway", "internal/dialects/beapi", "internal/dialects/jor", "internal/dialects/tribefire", "internal/mcp"},
		module + "gateway":         {"cmd/iogate", "internal/testkit/rig"},
		"github.com/valyala/fasthttp": {
			"bench/backend", "bench/bare", "internal/edge", "internal/lib/coding", "internal/policy", "internal/testkit/rig", "internal/tools/mock", "upstream",
		},
	}
	output, err := exec.Command(testkit.Program(t, "go"), "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, module+"...").Output()
	rig.Must(t, err)
	found := map[string][]string{}
	for line := range strings.Lines(string(output)) {
		paths := strings.Fields(line)
		for _, imported := range paths[1:] {
			found[imported] = append(found[imported], strings.TrimPrefix(paths[0], module))
		}
	}
	for imported, want := range importers {
		if !slices.Equal(found[imported], want) {
			t.Errorf("%s is imported by %q, want %q", imported, found[imported], want)
		}
	}
}
