package edge

import (
	"errors"
	"mime"
	"net/url"
	"slices"

	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/inbound"
	"github.com/iogate/iogate/internal/input"
	"github.com/iogate/iogate/internal/problem"
)

// MaxBuiltinBody is the size limit, in bytes, for the small request bodies of the gateway's built-in routes, such as sign-in.
const MaxBuiltinBody = 8 << 10

// Grant is the response to a successful sign-in, in the format of an OAuth 2.0 access token response.
type Grant struct {
	AccessToken string `json:"access_token"`
	TokenType   string `json:"token_type"`
	ExpiresIn   int    `json:"expires_in"`
}

// SignIn verifies the user name and password in the request body, which is JSON or a form, and issues an access token.
// userField is the name of the body field that holds the user name.
func (x *Exchange) SignIn(userField string) (Grant, error) {
	field, err := x.signInFields(userField)
	if err != nil {
		return Grant{}, err
	}
	missing := slices.DeleteFunc([]string{userField, "password"}, func(name string) bool { return field(name) != "" })
	if len(missing) > 0 {
		return Grant{}, problem.MissingField.New("signing in takes %s and password", userField).About(missing...)
	}
	token, ttl, err := x.site.pipeline.Auth.SignIn(field(userField), field("password"), x.Inbound.Address)
	if errors.Is(err, auth.ErrCannotSign) {
		return Grant{}, problem.NotFound.New("this gateway issues no tokens: that takes auth.users and auth.jwt.secret")
	}
	if err != nil {
		return Grant{}, inbound.AuthProblem(err)
	}
	return Grant{token, "Bearer", int(ttl.Seconds())}, nil
}

func (x *Exchange) signInFields(userField string) (func(name string) string, error) {
	body, err := x.ReadBody(MaxBuiltinBody)
	if err != nil {
		return nil, err
	}
	mediaType, _, _ := mime.ParseMediaType(string(x.Inbound.ContentType))
	switch {
	case mediaType == input.Form || len(body) == 0:
		form, err := url.ParseQuery(string(body))
		if err != nil {
			return nil, problem.Malformed.New("the form is not URL-encoded")
		}
		return form.Get, nil
	case input.IsJSON(mediaType):
		object, err := input.ParseJSON(body, x.site.pipeline.Config.Limits.Depth)
		return func(name string) string { return string(object.Get(name).Text()) }, err
	}
	return nil, problem.UnsupportedMediaType.New("send %s and password as JSON or as a form", userField)
}
