package configs

import (
	"net/url"
	"regexp"
	"time"
)

var (
	prefixSyntax = regexp.MustCompile(`^[A-Za-z0-9._:-]{1,64}$`)
	dbSyntax     = regexp.MustCompile(`^/?\d*$`)
)

func (v *validator) checkRedis() {
	at, r := key("redis"), v.Redis
	if r.URL != "" {
		u, err := url.Parse(r.URL)
		v.require(err == nil && (u.Scheme == "unix" || (u.Scheme == "redis" || u.Scheme == "rediss") && u.Host != "" && dbSyntax.MatchString(u.Path)),
			at.with("url"), "expected a URL such as redis://127.0.0.1:6379/0")
		v.require(len(r.Addrs) == 0, at.with("addrs"), "cannot go with url; give one of the two")
	}
	for i, address := range r.Addrs {
		v.checkHostPort(at.with("addrs", i), address)
	}
	v.require(r.MasterName == "" || !r.Cluster, at.with("cluster"), "cannot go with masterName")
	v.require(r.MasterName == "" || len(r.Addrs) > 0, at.with("masterName"), "needs addrs, the addresses of the Sentinels")
	v.require(!r.Cluster || r.Enabled(), at.with("cluster"), "needs addrs")
	v.require(len(r.Addrs) < 2 || r.MasterName != "" || r.Cluster, at.with("addrs"), "several addresses need masterName, or cluster: true")
	v.require(prefixSyntax.MatchString(r.Prefix), at.with("prefix"), "takes up to 64 letters, digits and . _ : -")
	checkRange(v, at.with("timeout"), r.Timeout, time.Millisecond, time.Minute)
}

func (v *validator) checkFleet() {
	const month = 31 * 24 * time.Hour
	if v.Admin.Listen != "" {
		v.checkHostPort(key("admin", "listen"), v.Admin.Listen)
	}
	v.checkRoles(key("admin", "roles"), v.Admin.Roles)
	checkRange(v, key("limits", "rateWindow"), v.Limits.RateWindow, time.Second, month)
	checkRange(v, key("cache", "ttl"), v.Cache.TTL, time.Millisecond, month)
	checkRange(v, key("cache", "maxSize"), v.Cache.MaxSize, 0, 1<<40)
}
