package gateway

import (
	"errors"
	"mime"
	"net/http"
	"net/url"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/call"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/problem"
)

// whoami shows callers what their credentials come to. It leaves out their claims, which may be hidden fields.
func (s *state) whoami(x *edge.Exchange) error {
	caller, err := x.Identify()
	if err != nil {
		return err
	}
	if doubt := x.Client.Doubt; caller == auth.Anonymous && doubt != nil && !auth.IsWrong(doubt) {
		return call.AuthProblem(doubt)
	}
	return x.Reply.SendJSON(http.StatusOK, struct {
		Source  auth.Source `json:"source"`
		Subject string      `json:"subject"`
		Roles   []string    `json:"roles"`
	}{caller.Source, caller.Subject, caller.Roles.Names()})
}

// authenticate trades a user's password for a token.
func (s *state) authenticate(x *edge.Exchange) error {
	field, err := s.signInFields(x)
	if err != nil {
		return err
	}
	var missing []string
	for _, name := range []string{"user", "password"} {
		if field(name) == "" {
			missing = append(missing, name)
		}
	}
	if missing != nil {
		return problem.MissingField.New("signing in takes user and password").About(missing...)
	}
	token, ttl, err := s.pipeline.Auth.SignIn(field("user"), field("password"), x.Client.Address)
	if errors.Is(err, auth.ErrCannotSign) {
		return problem.NotFound.New("this gateway issues no tokens: that takes auth.users and auth.jwt.secret")
	}
	if err != nil {
		return call.AuthProblem(err)
	}
	return x.Reply.SendJSON(http.StatusOK, struct {
		AccessToken string `json:"access_token"`
		TokenType   string `json:"token_type"`
		ExpiresIn   int    `json:"expires_in"`
	}{token, "Bearer", int(ttl.Seconds())})
}

func (s *state) signInFields(x *edge.Exchange) (func(name string) string, error) {
	body, err := x.ReadBody(maxOwnBody)
	if err != nil {
		return nil, err
	}
	mediaType, _, _ := mime.ParseMediaType(string(x.Client.ContentType))
	switch {
	case mediaType == input.Form || len(body) == 0:
		form, err := url.ParseQuery(string(body))
		if err != nil {
			return nil, problem.Malformed.New("the form is not URL-encoded")
		}
		return form.Get, nil
	case input.IsJSON(mediaType):
		object, err := input.ParseJSON(body, s.config.Limits.Depth)
		return func(name string) string { return string(object.Get(name).Text()) }, err
	}
	return nil, problem.UnsupportedMediaType.New("send user and password as JSON or as a form")
}
