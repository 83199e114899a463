package main

import (
	"context"
	"path/filepath"
	"slices"
	"strings"
)

// contender is one row of the table.
type contender struct {
	name    string
	about   string
	filters bool
	prepare func(context.Context, *site) (launch, error)
}

// The contenders that the others are held against.
const (
	bareName  = "bare"
	nginxName = "nginx"
	luaName   = "lua"
)

const (
	iogateName    = "iogate"
	http2Name     = "iogate-h2"
	decisionsName = "iogate-decisions"
	noDriftName   = "iogate-nodrift"
	haproxyName   = "haproxy"
	traefikName   = "traefik"
)

var contenders = []contender{
	{bareName, "a fasthttp pass-through: no auth, no filter", false, prepareBare},
	{nginxName, "plain proxy_pass: no auth, no filter", false, prepareNginx},
	{luaName, "nginx filtering with Lua and cjson: no auth", true, prepareLua},
	{haproxyName, "HAProxy: no auth, no filter", false, prepareHAProxy},
	{traefikName, "Traefik: no auth, no filter", false, prepareTraefik},
	{iogateName, "bearer token, rules, request check, filter and metrics", true, iogate{}.prepare},
	{"iogate-log", "iogate with its access log in every row", true, iogate{accessLog: true}.prepare},
	{decisionsName, "iogate with its decision log, in a file that is rotated and gzipped", true, iogate{decisionLog: "{file: " + decisionFile + ", keep: 1000}"}.prepare},
	{"iogate-required", "the same, with required: true", true, iogate{decisionLog: "{file: " + decisionFile + ", keep: 1000, required: true}"}.prepare},
	{noDriftName, "iogate with drift: {enabled: false}", true, iogate{noDrift: true}.prepare},
	{http2Name, "iogate over HTTP/2, on one connection without TLS", true, iogate{http2: true}.prepare},
	{"iogate-controllers", "iogate with 1,000 controllers", true, iogate{moreControllers: 999}.prepare},
	{"iogate-roles", "iogate with 64 roles, each with its own list", true, iogate{moreRoles: 62}.prepare},
	{"iogate-roles-held", "the same, called with a longer token that holds 63 of them", true, iogate{moreRoles: 62, held: true}.prepare},
	{"iogate-where", "iogate under WHERE, on a hidden field and a claim, with every record in reach", true, iogate{actionKeys: where}.prepare},
	{"iogate-conditional", "iogate with every field granted on that same condition", true, iogate{entries: onCondition}.prepare},
	{"iogate-limit", "iogate with a rate limit, counted on the node", true, iogate{actionKeys: limited}.prepare},
	{"iogate-hit", "iogate answering from its own reply cache", true, iogate{actionKeys: cached}.prepare},
	{"iogate-redis", "iogate in a fleet, with no limit and no cache", true, iogate{redis: true}.prepare},
	{"iogate-redis-limit", "iogate with a rate limit, counted in Redis", true, iogate{redis: true, actionKeys: limited}.prepare},
	{"iogate-redis-hit", "iogate answering from the reply cache in Redis", true, iogate{redis: true, actionKeys: cached}.prepare},
}

const (
	decisionFile = "decisions/log.jsonl" // in the directory of a site

	limited = `"RATELIMIT": {"permitAll": 1000000000},`
	cached  = `"UPDATECACHE": true,`

	// Every record meets it, so none is cheaper for being left out.
	condition = `{"email": {"NE": {"claim": "sub"}}}`
	where     = `"WHERE": {"permitAll": ` + condition + `}, "LOOKUP": "request",`
)

// withoutTwin is the contenders that the first release cannot run.
var withoutTwin = []string{http2Name, "iogate-where", "iogate-conditional", decisionsName, "iogate-required", noDriftName}

// withTwins adds to each of iogate's contenders the same one, run by another build of it.
func withTwins(chosen []contender, program string) (all []contender) {
	for _, c := range chosen {
		all = append(all, c)
		if variant, ok := strings.CutPrefix(c.name, "iogate"); ok && !slices.Contains(withoutTwin, c.name) {
			all = append(all, contender{"beside" + variant, c.about, c.filters, func(ctx context.Context, s *site) (launch, error) {
				how, err := c.prepare(ctx, s)
				if err == nil {
					how.command[0] = program
				}
				return how, err
			}})
		}
	}
	return all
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
	http2     bool   // it is called with prior knowledge of HTTP/2
}
