package rig

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/iogate/iogate/internal/testkit"
)

// HookRules is a controller whose action add has webhooks for those roles.
func HookRules(hook, userFields string) string {
	return Controller("p", "", `"add": {"METHOD": "POST", "HOOK": [`+hook+`], "RESPONSE": {"ROLE_USER": [`+userFields+`], "ROLE_ADMIN": ["*"]}},
		"show": {"METHOD": "GET", "RESPONSE": {"permitAll": ["a"]}}`)
}

// Hooked lets everyone subscribe.
var Hooked = []string{HookRules(`"permitAll"`, `"a", "b"`)}

// Allowing returns the configuration for webhooks to those URLs.
func Allowing(retry string, urls ...string) string {
	return fmt.Sprintf("hooks: {retry: [%s], allow: [\"%s\"]}\n", retry, strings.Join(urls, `", "`))
}

// Subscription is what /-/hooks says of one.
type Subscription struct {
	ID, Secret     string
	Failures, Lost int
	LastDelivery   struct {
		Status int
		Error  string
	}
}

// Subscribing asks to subscribe to p/add.
func (r *Rig) Subscribing(url, who string) Reply {
	return r.Do(fmt.Sprintf(`POST /-/hooks {"url":%q,"controller":"p","action":"add"}`, url), who)
}

// Subscribe subscribes a receiver to p/add, and returns the subscription's id.
func (r *Rig) Subscribe(to *testkit.Receiver, who string) string {
	r.T.Helper()
	created := Decode[Subscription](r.T, r.Subscribing(to.URL+"/in", who))
	to.Expects(created.Secret)
	return created.ID
}

// Subscriptions returns those of a caller.
func (r *Rig) Subscriptions(who string) []Subscription {
	r.T.Helper()
	return Decode[[]Subscription](r.T, r.Do("GET /-/hooks", who))
}

// Awaits waits until a receiver has answered that many deliveries with a status.
func Awaits(t *testing.T, receiver *testkit.Receiver, status, count int) []testkit.Attempt {
	t.Helper()
	Eventually(t, fmt.Sprint(count, " deliveries answered ", status), func() bool { return len(receiver.Attempts(status)) >= count })
	return receiver.Attempts(status)
}

// Carries checks the data of a delivery.
func Carries(t *testing.T, attempt testkit.Attempt, data string) {
	t.Helper()
	if !regexp.MustCompile(`^\{"type":"p\.add","timestamp":"20[^"]+Z","data":` + regexp.QuoteMeta(data) + `\}$`).MatchString(attempt.Body) {
		t.Fatalf("got %s, want the data %s", attempt.Body, data)
	}
}
