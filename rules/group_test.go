package rules_test

import (
	"net/netip"
	"testing"

	"github.com/iogate/iogate/rules"
)

func TestOrigins(t *testing.T) {
	for _, test := range []struct {
		pattern, origin string
		want            bool
	}{
		{"*", "https://any.example", true},
		{"https://app.example.com", "https://app.example.com", true},
		{"HTTPS://App.example.com:443/", "https://app.EXAMPLE.com", true},
		{"http://localhost:8080", "http://localhost:8080", true},
		{"http://localhost:8080", "http://localhost", false},
		{"https://app.example.com", "http://app.example.com", false},
		{"https://app.example.com", "https://my.app.example.com", false},
		{"https://app.example.com", "https://app.example.com.other.example", false},
		{"https://app.example.com", "null", false},
		{"https://*.example.com", "https://a.b.example.com", true},
		{"https://*.example.com", "https://example.com", false},
		{"https://*.example.com", "https://otherexample.com", false},
		{"https://*.example.com", "https://a.example.com:8443", false},
		{"https://*.example.com", "https://other.example/a.example.com", false},
	} {
		group := rules.Group{Origins: make([]rules.Origin, 1)}
		if err := group.Origins[0].UnmarshalText([]byte(test.pattern)); err != nil {
			t.Fatal(err)
		}
		if group.AllowsOrigin(test.origin) != test.want {
			t.Errorf("%s matches %s: %t", test.pattern, test.origin, !test.want)
		}
	}
	for _, pattern := range []string{"", "example.com", "https://example.com/app", "https://u@example.com", "https://*example.com", "https://a.*.com", "https://*"} {
		if new(rules.Origin).UnmarshalText([]byte(pattern)) == nil {
			t.Errorf("%q was taken for an origin", pattern)
		}
	}
}

func TestBuiltInGroupsAllowEveryAddressAndNoOrigin(t *testing.T) {
	for _, group := range rules.BuiltInGroups() {
		if group.AllowsOrigin("https://app.example.com") || !group.AllowsAddress(netip.MustParseAddr("192.0.2.1")) {
			t.Errorf("not so for %s", group.Name)
		}
	}
}

func TestNetworks(t *testing.T) {
	group := rules.Group{Networks: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("fe80::/10")}}
	for address, want := range map[string]bool{
		"10.1.2.3": true, "::ffff:10.1.2.3": true, "fe80::1": true, "fe80::1%eth0": true, "192.0.2.1": false, "::1": false,
	} {
		if group.AllowsAddress(netip.MustParseAddr(address)) != want {
			t.Errorf("%s is allowed: %t", address, !want)
		}
	}
}
