package gateway

import "github.com/iogate/iogate/internal/decisionlog/logfile"

// DecisionFile lets tests write lines to the decision log without making calls.
func (g *Gateway) DecisionFile() *logfile.Writer { return g.decisionFile }
