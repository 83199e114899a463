package proxy

import (
	"github.com/iogate/iogate/internal/limit"
)

func (a *Admitted) limiter() limit.Limiter {
	return limit.Limiter{Counters: a.pipeline.Services.Counters, Limits: &a.pipeline.Config.Limits}
}

// who returns the keys that identify the caller in the rate-limit and data-quota counters.
func (a *Admitted) who() []string { return limit.Who(a.admission.Caller(), a.inbound.Address) }

// take counts that many calls against the action's rate limit. It saves the request's lowest remaining quota for the RateLimit headers.
func (a *Admitted) take(calls int) error {
	view := a.admission.Policy().View()
	if err := a.checkData(); err != nil || len(view.RateLimits) == 0 {
		return err
	}
	quota, err := a.limiter().TakeCalls(a.who(), a.admission.Request().Target.Action, view, calls)
	if quota == nil {
		return nil
	}
	a.pipeline.Services.Metrics.Limited(err == nil)
	if tightest := a.inbound.Quota; tightest == nil || err != nil || quota.Remaining <= tightest.Remaining {
		a.inbound.Quota = quota
	}
	return err
}

// checkData refuses a caller who has used up the quota of response bytes (the limits.data setting) in the current time window.
func (a *Admitted) checkData() error {
	if allowed, limited := a.limiter().DataCap(a.admission.Policy().View()); limited {
		return a.limiter().CheckData(a.who(), allowed)
	}
	return nil
}

// CountData counts size bytes against the caller's quota of response bytes (the limits.data setting), and returns the bytes left.
// limited is false if the caller has no such quota.
func (a *Admitted) CountData(size int64) (left int64, limited bool) {
	allowed, limited := a.limiter().DataCap(a.admission.Policy().View())
	if !limited {
		return 0, false
	}
	return allowed - a.limiter().AddData(a.who(), size), true
}
