package gateway

import (
	"errors"
	"io"
	"log/slog"
	"regexp"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/edge"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/internal/proxy"
	"github.com/iogate/iogate/internal/tools/ruletest"
)

// testHashKey keys the mask hash, so that a case gives the same value on every machine.
const testHashKey = "the key of iogate test, which is no secret"

// Test runs the cases of test files against a gateway of its own, and writes the report to out. It enforces
// the rules even in audit mode, opens no socket and writes no file. An error in any file is an iostate.Diagnostics.
func Test(options Options, out io.Writer, files ...string) (passed bool, err error) {
	if len(files) == 0 {
		return false, errors.New("there is no test file to run")
	}
	cases, err := ruletest.Read(files...)
	if err != nil {
		return false, err
	}
	backend := &ruletest.Backend{}
	options.Mock, options.answer, options.testing = true, backend.Answer, true
	config, _, found := newGateway(options).readConfig()
	if config == nil {
		return false, found.Err()
	}
	if config.Follows() {
		return false, errors.New("this configuration takes its rules from Redis; test them with the publisher's, or from their directory")
	}
	alone := isolated(config)
	alone.Auth, alone.TLS, alone.ETagKey = configs.Default().Auth, configs.Default().TLS, testHashKey
	alone.Admin.TLS = false
	g, err := New(Options{Config: alone, Mock: true, answer: backend.Answer, Now: options.Now, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return false, err
	}
	defer g.close()

	s := g.state.Load()
	auditing, err := s.auditingSite()
	if err != nil {
		return false, err
	}
	report := ruletest.Run(ruletest.Gateway{
		Rules:         s.pipeline.Rules,
		Backend:       backend,
		Ask:           func(r ruletest.Request) (ruletest.Reply, error) { return s.askCase(s.public, r) },
		AskUnfiltered: func(r ruletest.Request) (ruletest.Reply, error) { return s.askCase(auditing, r) },
		Audits:        config.Enforce.Mode == configs.Auditing,
	}, cases)
	return report.Failed() == 0, report.Print(out)
}

// unusedVariable matches a variable with no default, as the value of a key that no case depends on.
var unusedVariable = regexp.MustCompile(
	`(\b(?:secret|clientId|clientSecret|etagKey|password|sentinelPassword|issuer|audience|jwksUrl|upstream)["']?\s*:\s*["']?\$\{\w+)\}`)

// withStandIns gives each of those a default that will do for a secret and for a URL, so that tests run where none is set.
func withStandIns(configText []byte) []byte {
	return unusedVariable.ReplaceAll(configText, []byte("$1:-http://no-test-needs-this-value.invalid}"))
}

// auditingSite returns the main listener's site as it would be in audit mode.
func (s *state) auditingSite() (*edge.Site, error) {
	config, load := *s.config, s.pipeline.Load
	config.Enforce.Mode = configs.Auditing
	load.Config = &config
	pipeline, err := proxy.New(s.pipeline.Services, load)
	if err != nil {
		return nil, err
	}
	return edge.NewSite(pipeline, s.publicRoutes()), nil
}

// askCase serves the request of a case. If that names no address, it comes from one that its network group allows.
func (s *state) askCase(site *edge.Site, r ruletest.Request) (ruletest.Reply, error) {
	q := Question{Method: r.Method, URL: r.URL, Header: r.Header, Body: r.Body, Address: r.Address}.from(r.Caller)
	reply, err := s.askAfresh(site, q)
	for _, group := range s.pipeline.Rules.Groups() {
		shutOut := err == nil && reply.Refusal != nil && reply.Refusal.Code == problem.NetworkNotAllowed.Code
		if shutOut && !r.Address.IsValid() && len(group.Networks) > 0 {
			q.Address = group.Networks[0].Addr()
			reply, err = s.askAfresh(site, q)
		}
	}
	return reply, err
}

// askAfresh first forgets what earlier requests have cached and counted.
func (s *state) askAfresh(site *edge.Site, q edge.Question) (ruletest.Reply, error) {
	services := s.pipeline.Services
	services.Counters.Close()
	services.Replies.Close()
	services.Counters, services.Replies = cache.NewCounters(nil, services.Now), cache.NewReplies(nil, services.Now)

	outcome, err := site.Ask(q)
	return ruletest.Reply{Status: outcome.Status, Body: outcome.Body, Decision: outcome.Decision, Calls: outcome.Calls}, err
}
