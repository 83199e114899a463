package gateway

import (
	"context"
	"net/http"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/observe/audit"
)

// showAudit serves GET /-/audit.
func (s *state) showAudit(_ context.Context, x *edge.Exchange) error {
	enforce := s.config.Enforce
	report := struct {
		Mode         configs.Mode         `json:"mode"`
		Records      bool                 `json:"records,omitempty"`
		UnknownPaths configs.UnknownPaths `json:"unknownPaths,omitempty"`
		Findings     []audit.Counted      `json:"findings"`
		Dropped      int64                `json:"dropped"`
	}{Mode: enforce.Mode, Records: enforce.Records && enforce.Mode == configs.Auditing}
	if enforce.PassesUnknownPaths() {
		report.UnknownPaths = configs.PassPaths
	}
	report.Findings, report.Dropped = s.pipeline.Services.Audit.Findings()
	return x.Reply.SendJSON(http.StatusOK, report)
}

// warnOfAuditMode logs what audit mode lets through, if it is on.
func (s *state) warnOfAuditMode() {
	enforce := s.config.Enforce
	if enforce.Mode != configs.Auditing {
		return
	}
	warning := "NOTHING IS BEING FILTERED. Every field goes in and comes out"
	if enforce.Records {
		warning = "FIELDS ARE NOT BEING FILTERED. WHERE and BIND are enforced, but every field of a record in reach goes in and comes out"
	}
	s.log.Warn("AUDIT MODE: " + warning + "; GET /-/audit on the admin listener shows what the rules would do")
	if enforce.PassesUnknownPaths() {
		s.log.Warn("UNKNOWN PATHS PASS. Under a mount, every path that no action serves is forwarded, and its reply is not filtered",
			"networkGroup", s.pipeline.Rules.DefaultGroup.Name)
	}
}

// unenforced completes the sentence "Audit mode …" for the settings. It returns "" outside audit mode.
func unenforced(enforce configs.Enforce) (text string) {
	if enforce.Mode != configs.Auditing {
		return ""
	}
	if text = "filters nothing"; enforce.Records {
		text = "filters only records"
	}
	if enforce.PassesUnknownPaths() {
		text += " and forwards unknown paths"
	}
	return text
}
