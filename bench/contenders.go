package main

import (
	"cmp"
	"context"
	"path/filepath"
	"slices"
	"strings"
)

// contender is one row of the table.
type contender struct {
	name    string
	about   string
	prepare func(context.Context, *site) (launch, error)

	unfiltered bool           // it passes each reply on whole
	runs       func(row) bool // or nil if it can run every row
	noTwin     bool           // the last release cannot load its configuration or its rules
	forTargets bool           // it was not chosen by name, so it runs only where a target needs it
}

// enters reports whether the contender is measured in that row.
func (c contender) enters(r row) bool {
	return (c.runs == nil || c.runs(r)) && (!c.forTargets || r.needs(c.name))
}

func isHTTP1(r row) bool    { return !r.isHTTP2() }
func testsClaim(r row) bool { return r.actionKeys == equalToTokenClaim }

// luaCanRun leaves out keep too, since the script knows of no object around the persons.
func luaCanRun(r row) bool { return isHTTP1(r) && r.entries != withKeep }

// The contenders that the others are held against.
const (
	bareName   = "bare"
	nginxName  = "nginx"
	luaName    = "lua"
	besideName = "beside"
)

const (
	iogateName    = "iogate"
	fastName      = "iogate-fast"
	fetchedName   = "iogate-fetched"
	decisionsName = "iogate-decisions"
	haproxyName   = "haproxy"
	traefikName   = "traefik"
)

var contenders = []contender{
	{name: bareName, about: "a fasthttp pass-through: no auth, no filter", prepare: prepareBare, unfiltered: true, runs: isHTTP1},
	{name: nginxName, about: "plain proxy_pass: no auth, no filter", prepare: prepareNginx, unfiltered: true},
	{name: luaName, about: "nginx filtering with Lua and cjson: no auth", prepare: prepareLua, runs: luaCanRun},
	{name: haproxyName, about: "HAProxy: no auth, no filter", prepare: prepareHAProxy, unfiltered: true},
	{name: traefikName, about: "Traefik: no auth, no filter", prepare: prepareTraefik, unfiltered: true},
	{name: iogateName, about: "bearer token, rules, request check, filter and metrics", prepare: iogate{}.prepare},
	{name: "iogate-log", about: "iogate with its access log in every row", prepare: iogate{accessLog: true}.prepare},
	{name: decisionsName, about: "iogate with its decision log, in a file that is rotated and gzipped", prepare: iogate{decisionLog: "{file: " + decisionFile + ", keep: 1000}"}.prepare, noTwin: true},
	{name: "iogate-required", about: "the same, with required: true", prepare: iogate{decisionLog: "{file: " + decisionFile + ", keep: 1000, required: true}"}.prepare, noTwin: true},
	{name: "iogate-nodrift", about: "iogate with drift: {enabled: false}", prepare: iogate{noDrift: true}.prepare, noTwin: true},
	{name: fastName, about: "iogate with http2Server: fast; only in the rows of HTTP/2", prepare: iogate{fastHTTP2: true}.prepare, runs: row.isHTTP2, noTwin: true},
	{name: fetchedName, about: "iogate with a fetched claim of 1,000 values; only in where-claim", prepare: iogate{fetchesClaim: true}.prepare, runs: testsClaim, noTwin: true},
	{name: "iogate-controllers", about: "iogate with 1,000 controllers", prepare: iogate{moreControllers: 999}.prepare},
	{name: "iogate-roles", about: "iogate with 64 roles, each with its own list", prepare: iogate{moreRoles: 62}.prepare},
	{name: "iogate-roles-held", about: "the same, called with a longer token that holds 63 of them", prepare: iogate{moreRoles: 62, held: true}.prepare},
	{name: "iogate-where", about: "iogate under WHERE, on a hidden field and a claim, with every record in reach", prepare: iogate{actionKeys: where}.prepare},
	{name: "iogate-conditional", about: "iogate with every field granted on that same condition", prepare: iogate{entries: onCondition}.prepare},
	{name: "iogate-limit", about: "iogate with a rate limit, counted on the node", prepare: iogate{actionKeys: limited}.prepare},
	{name: "iogate-hit", about: "iogate answering from its own reply cache", prepare: iogate{actionKeys: cached}.prepare},
	{name: "iogate-redis", about: "iogate in a fleet, with no limit and no cache", prepare: iogate{redis: true}.prepare},
	{name: "iogate-redis-limit", about: "iogate with a rate limit, counted in Redis", prepare: iogate{redis: true, actionKeys: limited}.prepare},
	{name: "iogate-redis-hit", about: "iogate answering from the reply cache in Redis", prepare: iogate{redis: true, actionKeys: cached}.prepare},
}

const (
	decisionFile = "decisions/log.jsonl" // in the directory of a site

	limited = `"RATELIMIT": {"permitAll": 1000000000},`
	cached  = `"UPDATECACHE": true,`

	// Every record meets it, so none is cheaper for being left out.
	condition = `{"email": {"NE": {"claim": "sub"}}}`
	where     = `"WHERE": {"permitAll": ` + condition + `}, "LOOKUP": "request",`
)

// chooseContenders reads a list of names, in which "targets" stands for the contenders that each row's targets need.
// If beside is not empty, that program runs a twin of each of iogate's contenders.
func chooseContenders(list, beside string, rows []row) ([]contender, error) {
	names := strings.Split(list, ",")
	forTargets := slices.Contains(names, "targets")
	names = slices.DeleteFunc(names, func(name string) bool { return name == "targets" })
	chosen, err := choose(cmp.Or(strings.Join(names, ","), "none"), contenders, func(c contender) string { return c.name })
	for _, c := range contenders {
		c.forTargets = true
		isNamed := slices.ContainsFunc(chosen, func(other contender) bool { return other.name == c.name })
		if forTargets && !isNamed && slices.ContainsFunc(rows, c.enters) {
			chosen = append(chosen, c)
		}
	}
	var all []contender
	for _, c := range chosen {
		all = append(all, c)
		if beside != "" && strings.HasPrefix(c.name, iogateName) && !c.noTwin {
			all = append(all, c.twin(beside))
		}
	}
	return all, err
}

// twin returns the same contender, run by another build of iogate.
func (c contender) twin(program string) contender {
	twin := c
	twin.name = besideName + strings.TrimPrefix(c.name, iogateName)
	twin.runs = func(r row) bool { return !r.noTwin && c.enters(r) }
	twin.prepare = func(ctx context.Context, s *site) (launch, error) {
		how, err := c.prepare(ctx, s)
		if err == nil {
			how.command[0] = program
		}
		return how, err
	}
	return twin
}

// site is where one server is set up, and what it is to serve.
type site struct {
	*lab
	listen  string
	admin   string
	backend string // empty for the backend itself
	dir     string
	keep    []string
	row     row // the zero value is a plain GET
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

// launch is how to start a server that has been set up.
type launch struct {
	command   []string
	readyPath string // answers 200 once it serves; if empty, an open port will do
	token     string // instead of the one that all others get
}
