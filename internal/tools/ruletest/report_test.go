package ruletest_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestTheListOfUncoveredActionsStaysShort(t *testing.T) {
	var actions []string
	for i := range 300 {
		actions = append(actions, fmt.Sprintf(`"a%03d": {"METHOD": "GET"}`, i))
	}
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"iogate.yaml": `{rules: {dir: .}, apps: {"1.0": {}}}`,
		"big.json":    `{"NAME": "big", "VERSION": {"1": {"URI": {` + strings.Join(actions, ",") + `}}}}`,
		"t.yaml":      `{call: GET /v1.0/big/a000, expect: {status: 401}}`,
	} {
		rig.Must(t, os.WriteFile(name, []byte(text), 0o600))
	}
	var out strings.Builder
	passed, err := gateway.Test(gateway.Options{ConfigFile: "iogate.yaml"}, &out, "t.yaml")
	rig.Must(t, err)
	const start, end = "1 passed, 0 failed\nActions that no case covers (299 of 300):\n  big/a001\n", "  big/a020\n  and 279 more\n"
	if report := out.String(); !passed || !strings.HasPrefix(report, start) || !strings.HasSuffix(report, end) {
		t.Error(report)
	}
}
