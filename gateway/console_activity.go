package gateway

import (
	"context"
	"net/http"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/decisionlog"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/engine"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/tools/console"
	"github.com/iogate/iogate/internal/tools/console/activity"
)

// The routes in this file show the gateway's decisions to admins.

const decisionsPerPage = 50

// explainer is the engine.Explainer that keeps the decisions of admins for showExplanation.
type explainer struct{ state *state }

func (e explainer) Serves(caller *auth.Caller) bool   { return e.state.isAdmin(caller) }
func (e explainer) Keep(decisions []*engine.Decision) { e.state.gateway.explained.Keep(decisions) }

// showExplanation serves the decisions of a request that an admin has sent with the header "Iogate-Explain: true".
func (s *state) showExplanation(_ context.Context, x *edge.Exchange) error {
	body := s.gateway.explained.Find(x.QueryValue("id"))
	if body == nil {
		return problem.NotFound.New("this node has no decision with that id; it keeps only those of an admin's latest calls with the header Iogate-Explain: true")
	}
	x.Reply.Send(http.StatusOK, input.JSON, body)
	return nil
}

// showActivity serves one page of this node's latest decisions.
func (s *state) showActivity(_ context.Context, x *edge.Exchange) (err error) {
	filter := activity.Filter{Outcome: x.QueryValue("outcome")}
	if filter.Outcome != "" && filter.Outcome != decisionlog.Allowed && filter.Outcome != decisionlog.Refused {
		return problem.InvalidValue.New("outcome must be allowed or refused").About("outcome")
	}
	if filter.Subject, err = searchText(x, "subject"); err != nil {
		return err
	}
	if filter.Action, err = searchText(x, "action"); err != nil {
		return err
	}
	offset, err := console.ParseOffset("offset", x.QueryValue("offset"))
	if err != nil {
		return err
	}
	lines, err := activity.Select(s.gateway.decisionFile.Recent(), filter)
	if err != nil {
		return err
	}
	describe := func(line decisionlog.Line) activity.Decision {
		return activity.Describe(&line, s.pipeline.Revision, s.pipeline.Rules)
	}
	return x.Reply.SendJSON(http.StatusOK, struct {
		console.Page[activity.Decision]
		Enabled bool `json:"enabled"`
	}{console.MapPage(console.NewPage(lines, offset, decisionsPerPage), describe), s.pipeline.LogsDecisions()})
}
