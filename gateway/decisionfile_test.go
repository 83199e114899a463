package gateway_test

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestRecentDecisionsAreForAdmins(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: rig.AdminOn})
	r.Do("GET /-/decisions", rig.Admin).Refuses(t, 404, "not_found")
	r.DoAt(r.AdminAt, "GET /-/decisions").Refuses(t, 401, "unauthenticated")
	r.DoAt(r.AdminAt, "GET /-/decisions", rig.User).Refuses(t, 403, "forbidden")
	rig.Equal(t, r.Admin("GET /-/decisions").Body, "[]\n")
}

func TestDecisionFileIsServedAndFlushedAtShutdown(t *testing.T) {
	rig.AlsoEmbedded(t, func(t *testing.T) {
		r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: rig.AdminOn + "decisionLog: {file: logs/d.jsonl}"})
		const lines = `{"id":"a"}` + "\n" + `{"id":"b"}` + "\n"
		rig.Must(t, r.Gateway.DecisionFile().Write([]byte(lines)))
		recent := rig.Decode[[]struct{ ID string }](t, r.Admin("GET /-/decisions"))
		if len(recent) != 2 || recent[0].ID != "a" || recent[1].ID != "b" {
			t.Errorf("got %v, want the lines a and b", recent)
		}
		rig.Must(t, r.Gateway.DecisionFile().Write([]byte(lines)))
		r.Stop()
		text, err := os.ReadFile(r.Path("logs/d.jsonl"))
		rig.Must(t, err)
		rig.Equal(t, string(text), lines+lines)
	})
}

func TestFailuresOfTheDecisionFileAreInTheMetrics(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip(err)
	}
	for required, series := range map[string]string{"false": "iogate_decision_lines_dropped_total 2", "true": "iogate_decision_log_failures_total 1"} {
		r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: rig.AdminOn + "decisionLog: {file: /dev/full, required: " + required + "}"})
		r.Gateway.DecisionFile().Write([]byte("{}\n{}\n"))
		r.ComesToShow(series)
		r.ComesToLog("the decision log cannot be written")
	}
}

func TestDecisionFileAmongTheRulesCausesNoReload(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.OneController, Config: "decisionLog: {file: rules/d.jsonl, maxSize: 1KiB, required: true}"})
	for range 100 {
		rig.Must(t, r.Gateway.DecisionFile().Write([]byte(`"`+strings.Repeat("x", 97)+"\"\n")))
	}
	r.Write("iogate.yaml", rig.Setup{Backend: r.Backend, Config: "decisionLog: {file: other.jsonl}"}.ConfigText())
	r.ComesToLog("decisionLog has changed, which needs a restart")
	if log := r.Log.String(); strings.Count(log, "reload") != 1 {
		t.Errorf("want one reload, for the configuration, but the log is:\n%s", log)
	}
}

// withDecisionFile writes a configuration whose first line names the decision log, and does not start a gateway.
func withDecisionFile(t *testing.T, file string) (*rig.Rig, gateway.Options) {
	r := &rig.Rig{T: t, Dir: t.TempDir()}
	r.WriteRules(rig.OneController)
	text := rig.Setup{Backend: rig.NewBackend(t), Config: "decisionLog: {required: true, file: " + file + "}"}.ConfigText()
	return r, gateway.Options{ConfigFile: r.Write("iogate.yaml", text)}
}

func TestDecisionFileThatCannotBeOpenedStopsTheStart(t *testing.T) {
	_, options := withDecisionFile(t, "rules")
	if _, err := gateway.New(options); err == nil || !strings.Contains(err.Error(), "iogate.yaml:1:31") || !strings.Contains(err.Error(), "cannot be opened") {
		t.Errorf("got %v, want an error at decisionLog.file", err)
	}
}

func TestToolsDoNotCreateTheDecisionFile(t *testing.T) {
	r, options := withDecisionFile(t, "logs/d.jsonl")
	rig.Must(t, gateway.Check(options).Err())
	_, err := gateway.Explain(options, gateway.Question{Method: "GET", URL: "/v1.0/p"})
	rig.Must(t, err)
	_, err = gateway.Test(options, io.Discard, r.Write("p.test.yaml", "- {name: anonymous, call: GET /v1.0/p, expect: {status: 401}}\n"))
	rig.Must(t, err)
	if _, err := os.Stat(r.Path("logs")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the log's directory: got %v, want it not to exist", err)
	}
}
