package auth

import (
	"hash/maphash"
	"net/netip"
	"time"
)

// allowance is a burst of failures, and the time in which one is forgiven.
type allowance struct {
	burst    int
	interval time.Duration
}

var (
	perUserAndNetwork = allowance{burst: 10, interval: 30 * time.Second}
	perNetwork        = allowance{burst: 50, interval: 6 * time.Second}
)

const (
	maxDebtors     = 1 << 15
	evictionSample = 8
)

// network is what one party is taken to hold: an IPv4 address, or an IPv6 /64.
func network(address netip.Addr) netip.Addr {
	if address = address.Unmap(); !address.Is6() {
		return address
	}
	return netip.PrefixFrom(address, 64).Masked().Addr()
}

// debtor is a network, alone or with a user. The name is hashed, since the
// caller chooses its length.
type debtor struct {
	network netip.Addr
	user    uint64
	*allowance
}

// throttle counts wrong credentials. No count is of a user alone, so nobody can
// lock another out from elsewhere. It is not safe for concurrent use.
type throttle struct {
	seed    maphash.Seed
	clearAt map[debtor]time.Time // when every failure will have been forgiven
}

func newThrottle() *throttle {
	return &throttle{seed: maphash.MakeSeed(), clearAt: map[debtor]time.Time{}}
}

func ofNetwork(network netip.Addr) []debtor { return []debtor{{network, 0, &perNetwork}} }

func (t *throttle) ofPassword(network netip.Addr, user string) []debtor {
	return []debtor{{network, 0, &perNetwork}, {network, maphash.String(t.seed, user), &perUserAndNetwork}}
}

// wait returns how long until another attempt is allowed.
func (t *throttle) wait(debtors []debtor, now time.Time) time.Duration {
	var longest time.Duration
	for _, d := range debtors {
		if clearAt := t.clearAt[d]; clearAt.After(now) {
			longest = max(longest, clearAt.Sub(now)-time.Duration(d.burst-1)*d.interval)
		}
	}
	return longest
}

func (t *throttle) charge(debtors []debtor, now time.Time) {
	for _, d := range debtors {
		clearAt, known := t.clearAt[d]
		if !known && len(t.clearAt) >= maxDebtors {
			t.evict()
		}
		if clearAt.Before(now) {
			clearAt = now
		}
		t.clearAt[d] = clearAt.Add(d.interval)
	}
}

func (t *throttle) refund(debtors []debtor) {
	for _, d := range debtors {
		if clearAt, ok := t.clearAt[d]; ok {
			t.clearAt[d] = clearAt.Add(-d.interval)
		}
	}
}

// evict forgets the least debt of a few, so a flood of single failures does not
// free one who is held back.
func (t *throttle) evict() {
	var least debtor
	seen := 0
	for d, clearAt := range t.clearAt {
		if seen == 0 || clearAt.Before(t.clearAt[least]) {
			least = d
		}
		if seen++; seen == evictionSample {
			break
		}
	}
	delete(t.clearAt, least)
}
