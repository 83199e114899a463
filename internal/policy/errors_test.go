package policy_test

import (
	"testing"

	"github.com/iogate/iogate/internal/testkit/rig"
)

func TestValidationMessagesAreKept(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: []string{rig.Controller("p", `"VALUES": {"codes": {"type": "List"}, "pins": {}},`, `
		"show": {"METHOD": "POST", "REQUEST": {"permitAll": ["email", "password", "tags", "codes", "items.qty", "meta"]},
			"RESPONSE": {"permitAll": ["email", "tags"], "ROLE_ADMIN": ["password", "pay", "codes"]}},
		"any": {"METHOD": "POST", "REQUEST": {"permitAll": ["*"]}, "RESPONSE": {"permitAll": ["email"]}}`)}})
	for given, want := range map[string]string{
		`{"email":["Already in use."],"password":["Short.","Common."],"non_field_errors":["No."]}`: "",
		`{"items":[{},{"qty":["Required."]},{"non_field_errors":["No."]}],"tags":{"0":["Long."]}}`: "",
		`[{},{"email":["Taken."]}]`:                                      "",
		`{"error_description":"d","errorType":"t"}`:                      "",
		`{"pay":["SECRET"],"trace":["SECRET"],"codes":["SECRET"]}`:       `{}`,
		`{"email":"SECRET","password":"SECRET","tags":[{"a":"SECRET"}]}`: `{}`,
		`{"items":[{"cost":["SECRET"]}],"meta":{"key":["SECRET"]}}`:      `{}`,
		`{"meta":{"2024":["SECRET"]}}`:                                   `{}`,
		`[{"password":["Short."]},{"passwor\u0064":"SECRET"}]`:           `[{},{}]`,
		`{"email":["Taken."],"email":{"pin":"SECRET"}}`:                  `{}`,
		`{"non_field_errors":[{"pin":"SECRET"}]}`:                        `{}`,
	} {
		if want == "" {
			want = given
		}
		for _, status := range []int{400, 422} {
			r.Replies(status, given)
			r.Do("POST /v1.0/p", rig.User).Is(t, status, want)
		}
	}
	r.Replies(400, `{"email":["Taken."],"pins":["SECRET"],"trace":["SECRET"]}`)
	r.Do("POST /v1.0/p/any", rig.User).Is(t, 400, `{"email":["Taken."]}`)
	r.Replies(500, `{"email":["Taken."]}`)
	r.Do("POST /v1.0/p", rig.User).Is(t, 500, `{}`)
}
