package gateway

import (
	"bytes"
	"context"
	"net/http"
	"slices"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/decisionlog/logfile"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/source"
	"github.com/iogate/iogate/iostate"
)

// decisionOutput stands for the gateway's decisionFile, which is opened only once the configuration and the rules have loaded.
type decisionOutput struct{ gateway *Gateway }

func (o decisionOutput) Write(lines []byte) error { return o.gateway.decisionFile.Write(lines) }
func (o decisionOutput) Required() bool           { return o.gateway.decisionFile.Required() }

// openDecisionFile opens the decision log, if one is configured.
func (g *Gateway) openDecisionFile() (err error) {
	if g.started.DecisionLog.File == "" {
		return nil
	}
	if g.decisionFile, err = logfile.Open(logfile.Options{DecisionLog: g.started.DecisionLog, Log: g.log}); err == nil {
		return nil
	}
	at := source.Start("configuration")
	if path := g.options.ConfigFile; path != "" {
		at = configs.Locate(path, []byte(g.state.Load().inputs.configText), "decisionLog", "file")
	}
	var found iostate.Diagnostics
	found.Errorf(at, "decisionLog.file: cannot be opened: %v", err)
	return found
}

func (g *Gateway) closeDecisionFile() {
	if err := g.decisionFile.Close(); err != nil {
		g.log().Error("the decision log could not be closed", "error", err.Error())
	}
}

// showDecisions sends this node's most recent lines of the decision log as a JSON array, oldest first.
func (s *state) showDecisions(_ context.Context, x *edge.Exchange) error {
	lines := bytes.Join(s.gateway.decisionFile.Recent(), []byte(",\n"))
	x.Reply.Send(http.StatusOK, input.JSON, slices.Concat([]byte("["), lines, []byte("]\n")))
	return nil
}
