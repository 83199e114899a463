package gateway

import (
	"net/http"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/inbound"
)

// whoami responds with the caller's subject and roles, and with how the caller was authenticated. It leaves out the claims,
// which may hold values that the rules hide from the caller.
func (s *state) whoami(x *edge.Exchange) error {
	caller, err := x.Identify()
	if err != nil {
		return err
	}
	if doubt := x.Inbound.Doubt; caller == auth.Anonymous && doubt != nil && !auth.IsWrong(doubt) {
		return inbound.AuthProblem(doubt)
	}
	return x.Reply.SendJSON(http.StatusOK, struct {
		Source  auth.Source `json:"source"`
		Subject string      `json:"subject"`
		Roles   []string    `json:"roles"`
	}{caller.Source, caller.Subject, caller.Roles.Names()})
}

// authenticate exchanges a user's name and password for a token.
func authenticate(x *edge.Exchange) error {
	grant, err := x.SignIn("user")
	if err != nil {
		return err
	}
	return x.Reply.SendJSON(http.StatusOK, grant)
}
