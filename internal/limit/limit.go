// Package limit holds callers to their rate and data limits.
package limit

import (
	"net/netip"
	"time"

	"github.com/iogate/iogate/cache"
	"github.com/iogate/iogate/configs"
	"github.com/iogate/iogate/internal/auth"
	"github.com/iogate/iogate/internal/problem"
	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// Limiter applies the limits of one configuration.
type Limiter struct {
	Counters *cache.Counters
	Limits   *configs.Limits
}

// Quota is where a caller stands against a rate limit.
type Quota struct {
	Limit, Remaining int64
	Reset            time.Duration
}

// Who names each of those against whom a call is counted: a subject of one
// source, or else an address. A key that comes with other credentials counts as well.
func Who(caller *auth.Caller, address netip.Addr) []string {
	who := []string{name(caller, address)}
	if caller.KeyHolder != nil {
		who = append(who, name(caller.KeyHolder, address))
	}
	return who
}

func name(caller *auth.Caller, address netip.Addr) string {
	switch {
	case caller.Subject != "" && caller.Source == auth.FromToken:
		return "subject " + caller.Subject // the name that stored counters have
	case caller.Subject != "" && caller.Source.IsForeign():
		return "of " + string(caller.Source) + "\n" + caller.Subject // neither has a line break
	case caller.Subject != "":
		return string(caller.Source) + " " + caller.Subject
	}
	if address.Is6() {
		// One machine is usually given a whole /64.
		network, _ := address.Prefix(64)
		address = network.Addr()
	}
	return "address " + address.String()
}

// TakeCalls counts calls of an action, all or none. The quota is nil if there is no limit.
func (l Limiter) TakeCalls(who []string, action *rules.Action, view *rules.View, calls int) (*Quota, error) {
	best, limited := l.mostGenerous(view.RateLimits)
	if !limited {
		return nil, nil
	}
	// Neither app nor version is in the name, so that switching them gains nothing.
	names := make([]string, len(who))
	for i := range who {
		names[i] = cache.Digest("calls", who[i], action.Version.Controller.Name, action.Name, best.Window.String())
	}
	count := l.takeAll(names, int64(calls), best.Calls, best.Window)
	quota := &Quota{Limit: best.Calls, Remaining: max(best.Calls-count.Used, 0), Reset: count.Reset}
	if count.Taken {
		return quota, nil
	}
	refusal := problem.RateLimited.New("the limit of %s/%s is %d calls in %v, and %d are left",
		action.Version.Controller.Name, action.Name, best.Calls, best.Window, quota.Remaining)
	refusal.RetryAfter = max(count.Reset, time.Second)
	return quota, refusal
}

// takeAll takes from each counter, and returns the fullest. It looks at the others first, so that a refusal counts nowhere.
func (l Limiter) takeAll(names []string, amount, limit int64, window time.Duration) (fullest cache.Count) {
	for _, name := range names[1:] {
		if count := l.Counters.Take(name, 0, limit-amount, window); !count.Taken {
			return count
		}
	}
	for _, name := range names {
		count := l.Counters.Take(name, amount, limit, window)
		if !count.Taken {
			return count
		}
		if count.Used >= fullest.Used {
			fullest = count
		}
	}
	return fullest
}

func dataCounters(who []string) []string {
	names := make([]string, len(who))
	for i := range who {
		names[i] = cache.Digest("data", who[i])
	}
	return names
}

func (l Limiter) mostGenerous(limits []iostate.RateLimit) (best iostate.RateLimit, limited bool) {
	rate := func(limit iostate.RateLimit) float64 { return float64(limit.Calls) / limit.Window.Seconds() }
	for _, limit := range limits {
		if limit.Calls == iostate.Unlimited {
			return best, false
		}
		if limit.Window == 0 {
			limit.Window = l.Limits.RateWindow
		}
		if !limited || rate(limit) > rate(best) || rate(limit) == rate(best) && limit.Calls > best.Calls {
			best, limited = limit, true
		}
	}
	return best, limited
}

// DataCap returns the most reply bytes that a caller gets in a window, and whether there is a most.
func (l Limiter) DataCap(view *rules.View) (most int64, limited bool) {
	if len(l.Limits.Data) == 0 {
		return 0, false // sooner than a range would
	}
	for role, size := range l.Limits.Data {
		switch {
		case !view.Holds(role):
		case size == configs.Unlimited:
			return 0, false
		default:
			most, limited = max(most, int64(size)), true
		}
	}
	return most, limited
}

// CheckData refuses a caller who has used up the cap.
func (l Limiter) CheckData(who []string, most int64) error {
	count := l.takeAll(dataCounters(who), 0, most-1, l.Limits.RateWindow)
	if count.Taken {
		return nil
	}
	refusal := problem.RateLimited.New("you have had your %v of replies in %v (limits.data)", configs.Size(most), l.Limits.RateWindow)
	refusal.RetryAfter = max(count.Reset, time.Second)
	return refusal
}

// AddData counts the bytes of a reply, and returns all that the caller has had in the window.
func (l Limiter) AddData(who []string, size int64) (used int64) {
	const noLimit = 1 << 52 // exact in Redis's Lua
	return l.takeAll(dataCounters(who), size, noLimit, l.Limits.RateWindow).Used
}
