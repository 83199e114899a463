package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"time"

	samples "github.com/iogate/iogate/iostate-samples"
)

// iogate is a way to set the gateway up. The zero value has one controller,
// with lists for ROLE_USER and ROLE_ADMIN.
type iogate struct {
	accessLog       bool
	moreControllers int
	moreRoles       int
	actionKeys      string // more keys of the action, each with its comma
	moreRules       string // the name of another rule file in conf
	routedFiles     int    // more files, each with five PATHs
	redis           bool
	http2           bool
	files           bool // the caller may send a file, and sees every reply as it is
	conditional     bool // the fields are granted on a condition
	held            bool // the caller holds every role but ROLE_ADMIN
}

func (g iogate) roles() []string {
	roles := []string{"ROLE_USER"}
	for i := range g.moreRoles {
		roles = append(roles, fmt.Sprint("ROLE_", i+1))
	}
	return roles
}

func (g iogate) prepare(ctx context.Context, s *site) (launch, error) {
	names := []string{"person"}
	for i := range g.moreControllers {
		names = append(names, fmt.Sprint("other", i+1))
	}
	for _, name := range names {
		data := map[string]any{"Name": name, "Roles": g.roles(), "Keep": s.keep, "ActionKeys": g.actionKeys, "Files": g.files}
		if g.conditional {
			data["Condition"] = condition
		}
		if err := render("rules.jsonc", s.path("rules/"+name+".json"), data); err != nil {
			return launch{}, err
		}
	}
	if g.moreRules != "" {
		if err := render(g.moreRules, s.path("rules/"+g.moreRules), nil); err != nil {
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
		how.token, err = g.token(ctx, s)
	}
	return how, err
}

func (g iogate) configure(s *site) (launch, error) {
	var redis string
	if g.redis {
		redis = s.redis.listen
	}
	config := s.path("iogate.yaml")
	err := render("iogate.yaml", config, map[string]any{
		"Listen": s.listen, "Backend": s.backend, "Secret": s.secret, "Roles": g.roles(), "AccessLog": g.accessLog, "Redis": redis, "Admin": s.admin, "H2C": g.http2,
	})
	return launch{command: []string{s.iogate, "serve", "-c", config}, readyPath: "/-/readyz", http2: g.http2}, err
}

// token signs for all of g's roles, at a site that is already configured.
func (g iogate) token(ctx context.Context, s *site) (string, error) {
	args := []string{"token", "--sub", "bench", "--ttl", "24h", "-c", s.path("iogate.yaml")}
	for _, role := range g.roles() {
		args = append(args, "--role", role)
	}
	token, err := output(ctx, s.iogate, args...)
	return strings.TrimSpace(token), err
}

func prepareSamples(_ context.Context, s *site) (launch, error) {
	if err := os.CopyFS(s.path("rules"), samples.Files); err != nil {
		return launch{}, err
	}
	return iogate{}.configure(s)
}

// commonToken returns the token that every contender is sent.
func (l *lab) commonToken(ctx context.Context) (string, error) {
	s, err := l.siteWithNoBackend()
	if err != nil {
		return "", err
	}
	if _, err := prepareSamples(ctx, s); err != nil {
		return "", err
	}
	return iogate{}.token(ctx, s)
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
