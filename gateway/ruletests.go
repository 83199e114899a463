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

// testHashKey is the key with which rule tests hash redacted response fields ("mask": "hash"). It is fixed, so that the
// hashes are the same on every run.
const testHashKey = "the key of iogate test, which is no secret"

// Test runs the test cases in the files against a temporary gateway, and writes the report to out. It enforces the
// rules even if the configuration enables audit mode. It opens no socket and writes no file. If any file is invalid,
// the error is an iostate.Diagnostics.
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
	standalone := isolated(config)
	standalone.Auth, standalone.TLS, standalone.ETagKey = configs.Default().Auth, configs.Default().TLS, testHashKey
	standalone.Admin.TLS = false
	g, err := New(Options{Config: standalone, Mock: true, answer: backend.Answer, Now: options.Now, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return false, err
	}
	defer g.close()

	s := g.state.Load()
	auditing, err := s.auditingSite(configs.RefusePaths)
	if err != nil {
		return false, err
	}
	report := ruletest.Run(ruletest.Gateway{
		Rules:         s.pipeline.Rules,
		Backend:       backend,
		Ask:           func(r ruletest.Request) (ruletest.Reply, error) { return s.askCase(s.public, r) },
		AskUnfiltered: func(r ruletest.Request) (ruletest.Reply, error) { return s.askCase(auditing, r) },
		Unenforced:    unenforced(config.Enforce),
	}, cases)
	return report.Failed() == 0, report.Print(out)
}

// unusedVariable matches an environment variable without a default, such as ${SECRET}, in a configuration setting that
// rule tests do not depend on.
var unusedVariable = regexp.MustCompile(
	`(\b(?:secret|clientId|clientSecret|etagKey|password|sentinelPassword|issuer|audience|jwksUrl|upstream)["']?\s*:\s*["']?\$\{\w+)\}`)

// withPlaceholders turns ${SECRET} into ${SECRET:-dummy} in the settings that rule tests do not depend on, so that the tests
// can run without those environment variables. The dummy value is valid both as a secret and as a URL.
func withPlaceholders(configText []byte) []byte {
	return unusedVariable.ReplaceAll(configText, []byte("$1:-http://no-test-needs-this-value.invalid}"))
}

// auditingSite returns a copy of the main listener's request handling (an edge.Site) that runs in audit mode, in which
// responses are not filtered.
func (s *state) auditingSite(unknownPaths configs.UnknownPaths) (*edge.Site, error) {
	config, load := *s.config, s.pipeline.Load
	config.Enforce.Mode, config.Enforce.UnknownPaths = configs.Auditing, unknownPaths
	load.Config = &config
	pipeline, err := proxy.New(s.pipeline.Services, load)
	if err != nil {
		return nil, err
	}
	return edge.NewSite(pipeline, s.publicRoutes()), nil
}

// askCase serves the request of a test case. If the case gives no client address and an IP allowlist refuses the request,
// askCase retries with an address from the allowlist of each network group, until one is accepted.
func (s *state) askCase(site *edge.Site, r ruletest.Request) (ruletest.Reply, error) {
	q := Question{Method: r.Method, URL: r.URL, Header: r.Header, Body: r.Body, Address: r.Address}.from(r.Caller)
	reply, err := s.askWithEmptyCache(site, q)
	for _, group := range s.pipeline.Rules.Groups() {
		networkRefused := err == nil && reply.Refusal != nil && reply.Refusal.Code == problem.NetworkNotAllowed.Code
		if networkRefused && !r.Address.IsValid() && len(group.Networks) > 0 {
			q.Address = group.Networks[0].Addr()
			reply, err = s.askWithEmptyCache(site, q)
		}
	}
	return reply, err
}

// askWithEmptyCache serves a request after resetting the caches and the rate limit counters, so that earlier
// requests cannot affect the result.
func (s *state) askWithEmptyCache(site *edge.Site, q edge.Question) (ruletest.Reply, error) {
	services := s.pipeline.Services
	services.Counters.Close()
	services.Replies.Close()
	services.Counters, services.Replies = cache.NewCounters(nil, services.Now), cache.NewReplies(nil, services.Now)

	site.Pipeline().ForgetFacts()

	outcome, err := site.Ask(q)
	return ruletest.Reply{Status: outcome.Status, Header: outcome.Header, Body: outcome.Body, Decision: outcome.Decision, Calls: outcome.Calls}, err
}
