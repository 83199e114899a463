package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"time"

	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	samples "github.com/iogate/iogate/iostate-samples"
)

// iogate is a way to set the gateway up. The zero value has one controller,
// with lists for ROLE_USER and ROLE_ADMIN.
type iogate struct {
	accessLog       bool
	decisionLog     string // the value of that setting, or ""
	noDrift         bool
	mount           string // the app's mount, if the row has none
	moreControllers int
	moreRoles       int
	actionKeys      string    // more keys of the action, each with its comma
	growth          *exchange // the exchange of the growth trial that the gateway is set up for, or nil
	routedFiles     int       // more files, each with five PATHs
	relationships   bool      // adds the controller of the relationships trial
	redis           bool
	fastHTTP2       bool
	fetchesClaim    bool // the condition of where-claim tests a claim from the backend, and not the token's
	files           bool // the caller may send a file, and sees every reply as it is
	entries         listForm
	held            bool // the caller holds every role but ROLE_ADMIN
}

func (g iogate) roles() []string {
	roles := []string{"ROLE_USER"}
	for i := range g.moreRoles {
		roles = append(roles, fmt.Sprint("ROLE_", i+1))
	}
	return roles
}

// ruleSettings is what a controller's rule file is made from.
type ruleSettings struct {
	Name, ActionKeys         string
	Condition, HalfCondition string
	Roles, Keep              []string
	Files, FetchesClaim      bool
	Form                     listForm
}

func (g iogate) prepare(_ context.Context, s *site) (launch, error) {
	names := []string{"person"}
	for i := range g.moreControllers {
		names = append(names, fmt.Sprint("other", i+1))
	}
	for i, name := range names {
		template := "rules.jsonc"
		data := ruleSettings{
			Name: name, Roles: g.roles(), Keep: s.keep, ActionKeys: g.actionKeys, Files: g.files, Form: g.entries,
			Condition: condition, HalfCondition: halfCondition,
		}
		if i == 0 {
			data.ActionKeys, data.Form = g.actionKeys+s.row.actionKeys, cmp.Or(g.entries, s.row.entries)
		}
		if i == 0 && g.fetchesClaim {
			data.ActionKeys, data.FetchesClaim = equalToFetchedClaim, true
		}
		if i == 0 && s.row.posts {
			template = "posted.jsonc"
		}
		if err := render(template, s.path("rules/"+name+".json"), data); err != nil {
			return launch{}, err
		}
	}
	if g.growth != nil {
		if err := g.growth.renderRules(s); err != nil {
			return launch{}, err
		}
	}
	if g.relationships {
		if err := render("relationships.jsonc", s.path("rules/staff.json"), ruleSettings{Keep: s.keep}); err != nil {
			return launch{}, err
		}
	}
	for i := range g.routedFiles {
		data := struct {
			Number  int
			Methods []string
		}{i, []string{"GET", "GET", "POST", "PUT", "DELETE"}}
		if err := render("routed.jsonc", s.path(fmt.Sprint("rules/r", i, ".json")), data); err != nil {
			return launch{}, err
		}
	}
	how, err := g.configure(s)
	if err == nil && g.held {
		how.token, err = s.sign("bench", g.roles()...)
	}
	return how, err
}

func (g iogate) configure(s *site) (launch, error) {
	var redis string
	if g.redis {
		redis = s.redis.listen
	}
	config, growth := s.path("iogate.yaml"), cmp.Or(g.growth, &exchange{})
	err := render("iogate.yaml", config, struct {
		Listen, Backend, Admin, Secret, Redis, Mount, Origin string
		Roles                                                []string
		AccessLog, FastHTTP2, Large, MCP, NoDrift            bool
		Dialect, DecisionLog, Certificate                    string
	}{
		Listen: s.listen, Backend: s.backend, Admin: s.admin, Secret: s.secret, Redis: redis, Mount: cmp.Or(s.row.mount, g.mount), Origin: pageOrigin,
		Roles: g.roles(), AccessLog: g.accessLog || s.row.logged, FastHTTP2: g.fastHTTP2, Large: s.row.posts && s.row.body.Name == "XL",
		MCP: growth.path == mcpPath, Dialect: growth.dialect, DecisionLog: g.decisionLog, NoDrift: g.noDrift, Certificate: s.certificateFile(),
	})
	return launch{command: []string{s.iogate, "serve", "-c", config}, readyPath: "/-/readyz"}, err
}

// sign returns a token of those roles.
func (l *lab) sign(subject string, roles ...string) (string, error) {
	return l.signHolder(auth.Holder{Subject: subject, Roles: roles, Claims: map[string]configs.JSON{"departments": configs.JSON(fmt.Sprint(departments))}})
}

func (l *lab) signHolder(holder auth.Holder) (string, error) {
	return auth.Sign(configs.JWT{Secret: l.secret, RolesClaim: "roles"}, holder, time.Now(), 24*time.Hour)
}

func prepareSamples(_ context.Context, s *site) (launch, error) {
	if err := os.CopyFS(s.path("rules"), samples.Files); err != nil {
		return launch{}, err
	}
	return iogate{}.configure(s)
}

// idle reports what iogate holds once it has settled with the sample rules.
func (l *lab) idle(ctx context.Context) error {
	s, err := l.siteWithNoBackend()
	if err != nil {
		return err
	}
	gateway, err := start(ctx, s, l.gatewayCore, prepareSamples)
	if err != nil {
		return err
	}
	defer gateway.stop()
	time.Sleep(2 * time.Second)
	resident, err := gateway.memory("VmRSS")
	fmt.Printf("\nIdle with the sample rules: %.1f MiB resident.\n", resident)
	return err
}

func (l *lab) siteWithNoBackend() (*site, error) {
	unused, err := freeAddress()
	if err != nil {
		return nil, err
	}
	return l.newSite(unused, nil)
}

// startRedis starts the server that the contenders with "redis" in their name share.
func (l *lab) startRedis(ctx context.Context) error {
	program, err := exec.LookPath("redis-server")
	if err != nil {
		return errors.New("redis-server is missing; on Debian: apt-get install redis-server")
	}
	s, err := l.newSite("", nil)
	if err != nil {
		return err
	}
	l.redis, err = start(ctx, s, l.loadCore, func(context.Context, *site) (launch, error) {
		host, port, err := net.SplitHostPort(s.listen)
		return launch{command: []string{program, "--bind", host, "--port", port, "--save", "", "--dir", s.dir}}, err
	})
	return err
}
