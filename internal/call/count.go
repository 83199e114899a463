package call

import "github.com/iogate/iogate/internal/limit"

// Counted is a call that the caller's limits have room for.
type Counted struct{ admitted Admitted }

// Count takes the call from the caller's limits. Without a limit it costs nothing.
func (a Admitted) Count() (Counted, error) {
	if err := a.take(1); err != nil {
		return Counted{}, err
	}
	return Counted{a}, nil
}

// CountAll counts drafts of one Admitted, all or none.
func CountAll(drafts ...Draft) ([]Checked, error) {
	checked := make([]Checked, len(drafts))
	for i, d := range drafts {
		if d.uncounted.admitted.request != drafts[0].uncounted.admitted.request {
			panic("call: drafts of different admissions are counted together")
		}
		checked[i] = Checked{d.uncounted}
	}
	if len(drafts) > 0 {
		if err := drafts[0].uncounted.admitted.take(len(drafts)); err != nil {
			return nil, err
		}
	}
	return checked, nil
}

func (a *Admitted) limiter() limit.Limiter {
	return limit.Limiter{Counters: a.pipeline.Services.Counters, Limits: &a.pipeline.Config.Limits}
}

func (a *Admitted) take(calls int) error {
	view, client := a.policy.View(), a.request.Client
	if err := a.checkData(); err != nil || len(view.RateLimits) == 0 {
		return err
	}
	quota, err := a.limiter().TakeCalls(client.who(), a.request.Target.Action, view, calls)
	if quota == nil {
		return nil
	}
	a.pipeline.Services.Metrics.Limited(err == nil)
	if client.Quota == nil || err != nil || quota.Remaining <= client.Quota.Remaining {
		client.Quota = quota
	}
	return err
}

// checkData refuses a caller who has had all the reply bytes of the window.
func (a *Admitted) checkData() error {
	if most, limited := a.limiter().DataCap(a.policy.View()); limited {
		return a.limiter().CheckData(a.request.Client.who(), most)
	}
	return nil
}

// countData counts reply bytes against the caller's data limit, if there is one, and returns how many are left.
func (a *Admitted) countData(size int64) (left int64, limited bool) {
	most, limited := a.limiter().DataCap(a.policy.View())
	if !limited {
		return 0, false
	}
	return most - a.limiter().AddData(a.request.Client.who(), size), true
}
