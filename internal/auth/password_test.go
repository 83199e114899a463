package auth

import (
	"errors"
	"net/netip"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/iogate/iogate/configs"
)

func opsOnly() configs.Auth {
	return configs.Auth{JWT: configs.JWT{Secret: secret}, Users: []configs.User{user("ops", "right")}}
}

func from(address string, c Credentials) Credentials {
	c.Address = netip.MustParseAddr(address)
	return c
}

func (f *fixture) expectThrottled(c Credentials, want time.Duration) {
	f.Helper()
	_, err := f.Identify(&c)
	if got, ok := errors.AsType[*ThrottledError](err); !ok || got.RetryAfter != want {
		f.Fatalf("got %v; want to wait %v", err, want)
	}
}

// countComparisons counts the runs of bcrypt, each of which first waits for gate, if any.
func (f *fixture) countComparisons(gate chan struct{}) *atomic.Int32 {
	count := new(atomic.Int32)
	f.users.guard.compare = func(hash, password []byte) error {
		if count.Add(1); gate != nil {
			<-gate
		}
		return bcrypt.CompareHashAndPassword(hash, password)
	}
	return count
}

func TestRightPasswordIsComparedOnce(t *testing.T) {
	cfg := opsOnly()
	f := start(t, cfg)
	count := f.countComparisons(nil)
	for range 100 {
		f.expect(basic("ops", "right"), nil)
		f.reload(cfg)
	}
	f.expect(basic("nobody", "right"), errWrongPassword)
	if count.Load() != 2 {
		t.Errorf("%d comparisons; want one for the user and one for the unknown name", count.Load())
	}
	f.reload(configs.Auth{Users: []configs.User{user("ops", "changed")}})
	f.expect(basic("ops", "right"), errWrongPassword)
	f.expect(basic("ops", "changed"), nil)
}

func TestFailuresOfOneUser(t *testing.T) {
	for _, tt := range []struct{ guesser, neighbour, stranger string }{
		{"192.0.2.1", "::ffff:192.0.2.1", "192.0.2.2"},
		{"2001:db8::1", "2001:db8::ffff:2", "2001:db8:0:1::1"},
	} {
		cfg, right := opsOnly(), basic("ops", "right")
		f := start(t, cfg)
		f.expect(from(tt.guesser, right), nil)
		for range perUserAndNetwork.burst - 1 {
			f.expect(from(tt.guesser, basic("ops", "wrong")), errWrongPassword)
		}
		if _, _, err := f.SignIn("ops", "wrong", netip.MustParseAddr(tt.guesser)); !errors.Is(err, errWrongPassword) {
			t.Fatal(err)
		}
		f.reload(cfg)
		f.expectThrottled(from(tt.neighbour, right), perUserAndNetwork.interval)
		f.expect(from(tt.stranger, right), nil)
		f.expect(from(tt.guesser, basic("other", "wrong")), errWrongPassword)

		f.advance(perUserAndNetwork.interval - time.Millisecond)
		f.expectThrottled(from(tt.guesser, right), time.Second)
		f.advance(time.Millisecond)
		f.expect(from(tt.guesser, right), nil)
	}
}

func TestFailuresOfOneAddress(t *testing.T) {
	f := start(t, opsOnly())
	for i := range perNetwork.burst {
		f.expect(basic(strconv.Itoa(i), "wrong"), errWrongPassword)
	}
	f.expectThrottled(basic("ops", "right"), perNetwork.interval)
	f.expect(bearer(mintHS256(nil)), nil)
}

func TestConcurrentAttempts(t *testing.T) {
	const attempts = 200
	for _, tt := range []struct {
		name                   string
		attempt                func(i string) Credentials
		compared, passed, held int32
	}{
		{"one right password", func(string) Credentials { return basic("ops", "right") }, 1, attempts, 0},
		{"guesses", func(i string) Credentials { return basic("ops", i) }, 10, 0, attempts - 10},
		{"guesses from everywhere", func(i string) Credentials { return from("198.51.100."+i, basic("ops", i)) },
			maxComparisons, 0, attempts - maxComparisons},
	} {
		t.Run(tt.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				f, gate := start(t, opsOnly()), make(chan struct{})
				compared := f.countComparisons(gate)
				var passed, held atomic.Int32
				var callers sync.WaitGroup
				for i := range attempts {
					callers.Go(func() {
						if _, err := f.Identify(new(tt.attempt(strconv.Itoa(i)))); err == nil {
							passed.Add(1)
						} else if !errors.Is(err, errWrongPassword) {
							held.Add(1)
						}
					})
				}
				synctest.Wait()
				if atOnce := int(compared.Load()); atOnce > cap(f.users.guard.workers) {
					t.Errorf("%d comparisons at once", atOnce)
				}
				close(gate)
				callers.Wait()
				if compared.Load() != tt.compared || passed.Load() != tt.passed || held.Load() != tt.held {
					t.Errorf("compared %d, passed %d, held %d", compared.Load(), passed.Load(), held.Load())
				}
			})
		})
	}
}

func TestThrottleIsBounded(t *testing.T) {
	failures := newThrottle()
	for range perUserAndNetwork.burst {
		failures.charge(failures.ofPassword(home, "ops"), epoch)
	}
	address := netip.MustParseAddr("10.0.0.0")
	for range 2 * maxDebtors {
		address = address.Next()
		failures.charge(failures.ofPassword(address, "ops"), epoch)
	}
	if len(failures.clearAt) > maxDebtors || failures.wait(failures.ofPassword(home, "ops"), epoch) == 0 {
		t.Errorf("%d entries, and a wait of %v", len(failures.clearAt), failures.wait(failures.ofPassword(home, "ops"), epoch))
	}
}
