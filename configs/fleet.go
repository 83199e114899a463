package configs

import (
	"net/url"
	"regexp"
	"time"

	"github.com/iogate/iogate/internal/source"
)

// Redis is the server that a fleet shares: one URL, or Addrs with MasterName or Cluster.
type Redis struct {
	URL        string   `yaml:"url"`
	Addrs      []string `yaml:"addrs"`
	MasterName string   `yaml:"masterName"`
	Cluster    bool     `yaml:"cluster"`

	// What a URL would say, for Addrs.
	Username         string `yaml:"username"`
	Password         string `yaml:"password"`
	SentinelPassword string `yaml:"sentinelPassword"`
	DB               int    `yaml:"db"`
	TLS              bool   `yaml:"tls"`

	Prefix  string        `yaml:"prefix"`
	Timeout time.Duration `yaml:"timeout"` // the longest that a call waits for Redis
}

// Enabled reports whether a Redis is configured.
func (r Redis) Enabled() bool { return r.URL != "" || len(r.Addrs) > 0 }

// Admin is the listener of the admin API, which is off without Listen.
type Admin struct {
	Listen string   `yaml:"listen"`
	Roles  []string `yaml:"roles"`
	TLS    bool     `yaml:"tls"` // with the main listener's certificate
}

// Cache is the reply cache.
type Cache struct {
	TTL     time.Duration `yaml:"ttl"`
	MaxSize Size          `yaml:"maxSize"` // of all replies together; 0 is the default
}

// DataLimit is a Size, or Unlimited.
type DataLimit int64

// Unlimited is written as "*".
const Unlimited DataLimit = -1

// UnmarshalText reads a size or "*".
func (l *DataLimit) UnmarshalText(text []byte) error {
	if string(text) == "*" {
		*l = Unlimited
		return nil
	}
	size, err := source.ParseSize(string(text))
	*l = DataLimit(size)
	return err
}

// Follows reports whether the node takes its rules from Redis, having no directory of its own.
func (c *Config) Follows() bool {
	for _, app := range c.Apps {
		if app.Rules != "" {
			return false
		}
	}
	return c.Rules.Dir == "" && c.Redis.Enabled()
}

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
		v.checkListen(at.with("addrs", i), address)
	}
	v.require(r.MasterName == "" || !r.Cluster, at.with("cluster"), "cannot go with masterName")
	v.require(r.MasterName == "" || len(r.Addrs) > 0, at.with("masterName"), "needs addrs, the addresses of the Sentinels")
	v.require(!r.Cluster || r.Enabled(), at.with("cluster"), "needs addrs")
	v.require(len(r.Addrs) < 2 || r.MasterName != "" || r.Cluster, at.with("addrs"), "several addresses need masterName, or cluster: true")
	v.require(prefixSyntax.MatchString(r.Prefix), at.with("prefix"), "takes up to 64 letters, digits and . _ : -")
	within(v, at.with("timeout"), r.Timeout, time.Millisecond, time.Minute)
}

func (v *validator) checkFleet() {
	const month = 31 * 24 * time.Hour
	if v.Admin.Listen != "" {
		v.checkListen(key("admin", "listen"), v.Admin.Listen)
	}
	v.checkRoles(key("admin", "roles"), v.Admin.Roles)
	within(v, key("limits", "rateWindow"), v.Limits.RateWindow, time.Second, month)
	within(v, key("cache", "ttl"), v.Cache.TTL, time.Millisecond, month)
	within(v, key("cache", "maxSize"), v.Cache.MaxSize, 0, 1<<40)
}
