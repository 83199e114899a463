package gateway

import (
	"fmt"
	"net/http"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/edge"
)

// maxLoadErrors limits the errors of a failed load that the web console shows.
const maxLoadErrors = 20

// DemoSignIn is a token that the web console offers on its sign-in page. See Options.DemoSignIns.
type DemoSignIn struct {
	Label string `json:"label"` // Label names the token's holder, and completes the words "Sign in as".
	Token string `json:"token"`
}

// session is the response body of GET /-/docs/session.json.
type session struct {
	Subject   string        `json:"subject"`
	Roles     []string      `json:"roles"`
	Admin     bool          `json:"admin"`
	Apps      []appVersions `json:"apps"`
	APIKeys   bool          `json:"apiKeys"`
	Passwords bool          `json:"passwords"`
	Tokens    []string      `json:"tokens"`
	Demo      []DemoSignIn  `json:"demo,omitempty"`
	Rules     *rulesStatus  `json:"rules,omitempty"` // Rules is nil unless the caller is an admin.
}

type appVersions struct {
	Name     string `json:"name"`
	Versions []int  `json:"versions"`
}

type rulesStatus struct {
	Revision string      `json:"revision"`
	LoadedAt time.Time   `json:"loadedAt"`
	Audit    bool        `json:"audit"`
	Errors   []loadError `json:"errors"`
}

type loadError struct {
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
	Column  int    `json:"column,omitempty"`
	Message string `json:"message"`
}

// showSession responds with what the web console at /-/docs needs first: the caller's identity, the apps and API versions to choose
// from, and the available ways to sign in.
func (s *state) showSession(x *edge.Exchange) error {
	caller, err := x.Identify()
	if err != nil {
		return err
	}
	auth := s.config.Auth
	answer := session{
		Subject: caller.Subject, Roles: caller.Roles.Names(), Admin: s.isAdmin(caller), Apps: []appVersions{},
		APIKeys: len(auth.APIKeys) > 0, Passwords: len(auth.Users) > 0 && auth.JWT.Secret != "", Tokens: tokenSources(auth),
	}
	for _, app := range s.pipeline.Rules.Apps() {
		// An admin reviews the rules of every app. Other callers learn only of the apps in which they can call something.
		if versions := s.reader(x, app).Versions(app); len(versions) > 0 || answer.Admin {
			answer.Apps = append(answer.Apps, appVersions{app.Name, versions})
		}
	}
	if x.Inbound.IsLocal() {
		answer.Demo = s.gateway.options.DemoSignIns
	}
	if answer.Admin {
		answer.Rules = &rulesStatus{s.pipeline.Revision, s.loadedAt, s.config.Enforce.Mode == configs.Auditing, s.loadErrors()}
	}
	return x.Reply.SendJSON(http.StatusOK, answer)
}

// tokenSources says where a token can come from: the command "iogate token", an identity provider, or the backend.
func tokenSources(auth configs.Auth) []string {
	sources := []string{}
	if auth.JWT.Secret != "" {
		sources = append(sources, "command")
	}
	if len(auth.Issuers) > 0 || auth.JWT.JWKSURL != "" || auth.JWT.PublicKeyFile != "" {
		sources = append(sources, "provider")
	}
	if auth.Whoami.URL != "" {
		sources = append(sources, "backend")
	}
	return sources
}

// loadErrors returns the first errors of the last load. It also reports that a node has no rules yet.
func (s *state) loadErrors() []loadError {
	list := []loadError{}
	if s.pipeline.Revision == "" {
		list = append(list, loadError{Message: edge.ErrNoRules.Detail})
	}
	failure := s.gateway.lastError.Load()
	if failure == nil {
		return list
	}
	for i, found := range *failure {
		if i == maxLoadErrors {
			return append(list, loadError{Message: fmt.Sprintf("and %d more; iogate check lists them all", len(*failure)-i)})
		}
		list = append(list, loadError{found.File, found.Line, found.Column, found.Message})
	}
	return list
}
