package call

import "github.com/iogate/iogate/internal/limit"

func (p *Pipeline) limiter() limit.Limiter {
	return limit.Limiter{Counters: p.Counters, Limits: &p.Config.Limits}
}

func (c *Call) who() []string { return limit.Who(c.Client.Caller, c.Client.Address) }

// Limit counts an admitted call, together with others of the same action that
// will not be counted themselves. Without a limit it costs nothing.
func (p *Pipeline) Limit(c *Call, calls int) error {
	if err := p.LimitData(c); err != nil || len(c.View.RateLimits) == 0 {
		return err
	}
	quota, err := p.limiter().TakeCalls(c.who(), c.Action, c.View, calls)
	if quota != nil {
		p.Metrics.Limited(err == nil)
	}
	if shown := c.Client.Quota; quota != nil && (shown == nil || err != nil || quota.Remaining <= shown.Remaining) {
		c.Client.Quota = quota
	}
	return err
}

// LimitData refuses a caller who has had all the reply bytes of the window.
func (p *Pipeline) LimitData(c *Call) error {
	if len(p.Config.Limits.Data) == 0 {
		return nil
	}
	if most, limited := p.limiter().DataCap(c.View); limited {
		return p.limiter().CheckData(c.who(), most)
	}
	return nil
}

// countData counts reply bytes against the caller's data limit, if there is one, and returns how many are left.
func (p *Pipeline) countData(c *Call, size int64) (left int64, limited bool) {
	most, limited := p.limiter().DataCap(c.View)
	if !limited {
		return 0, false
	}
	return most - p.limiter().AddData(c.who(), size), true
}
