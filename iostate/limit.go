package iostate

import (
	"strconv"
	"strings"
	"time"

	"github.com/tailscale/hujson"
)

// Unlimited is the Calls of the limit "*".
const Unlimited = -1

// RateLimit is how often one role may call an action.
type RateLimit struct {
	Role   Name
	Calls  int64
	Window time.Duration // zero for the configuration's
}

func (p *parser) rateLimits(n node) []RateLimit {
	var limits []RateLimit
	for _, m := range p.byRole(n, "RATELIMIT") {
		text := p.name(m.value, "a limit")
		limit, ok := parseRateLimit(text.Text)
		if !ok {
			p.Errorf(text.At, `%q is not a limit; write a number of calls, as in "100", with its own window, as in "100/1m", or "*"`, text.Text)
		}
		limit.Role = m.key
		limits = append(limits, limit)
	}
	return limits
}

func parseRateLimit(text string) (limit RateLimit, ok bool) {
	if text == "*" {
		return RateLimit{Calls: Unlimited}, true
	}
	count, window, hasWindow := strings.Cut(strings.ReplaceAll(text, " ", ""), "/")
	calls, err := strconv.ParseUint(strings.TrimSuffix(count, ".0"), 10, 48)
	if limit.Calls = int64(calls); err != nil || !hasWindow {
		return limit, err == nil
	}
	if window = strings.ToLower(window); len(window) == 1 {
		window = "1" + window
	}
	unit := time.Duration(1)
	if days, ok := strings.CutSuffix(window, "d"); ok {
		window, unit = days+"h", 24
	}
	length, err := time.ParseDuration(window)
	limit.Window = length * unit
	return limit, err == nil && length >= time.Millisecond && length <= 366*24*time.Hour/unit
}

// flag reads true or false, bare or as a string.
func (p *parser) flag(n node, what string) bool {
	literal, _ := n.Value.(hujson.Literal)
	text := strings.ToLower(strings.Trim(string(literal), `" `))
	if text != "true" && text != "false" {
		p.Errorf(p.at(n), "%s must be true or false", what)
	}
	return text == "true"
}
