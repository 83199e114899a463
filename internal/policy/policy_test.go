package policy_test

import (
	"bytes"
	"testing"

	"github.com/iogate/iogate/gateway"
	"github.com/iogate/iogate/internal/claims"
	"github.com/iogate/iogate/internal/policy"
	"github.com/iogate/iogate/internal/testkit/rig"
	"github.com/iogate/iogate/rules"
)

func TestOnlyAPolicyThatShowsAllLetsABodyOrATagPassUntouched(t *testing.T) {
	r := rig.Start(t, rig.Setup{Rules: rig.ReplyRules})
	config, snapshot, err := gateway.Compile(gateway.Options{ConfigFile: r.Path("iogate.yaml")})
	rig.Must(t, err)
	set, err := policy.NewSet(config)
	rig.Must(t, err)
	bind := func(controller string) policy.Policy {
		return set.Bind(snapshot.App("1.0").Controller(controller).Stable.Default, rules.NewRoles("ROLE_USER"), &claims.Set{})
	}
	const record = `{"id":1,"name":"a","pin":2}`
	document := policy.NewDocument([]byte(record))
	tag := []byte(`"v1"`)
	for controller, want := range map[string]string{"all": record, "most": `{"id":1,"name":"a"}`, "p": `{"id":1}`, "none": ``} {
		p, all := bind(controller), controller == "all"
		body, err := p.Filter(nil, document)
		rig.Must(t, err)
		rig.Equal(t, string(body), want)
		heard, _ := policy.FilterWebhook(policy.Call{Reply: document}, bind("all"), p)
		rig.Equal(t, string(heard), want)
		rig.Equal(t, p.Unfiltered(document) != nil, all)
		rig.Equal(t, p.Covers(bind("all")), all)
		rig.Equal(t, bytes.Equal(p.Fingerprint(), p.Unenforced().Fingerprint()), false)

		given := p.ETag(new([]byte), tag)
		rig.Equal(t, bytes.Equal(given, tag), all)
		back, current := p.BackendTag(given)
		rig.Equal(t, string(back), string(tag))
		rig.Equal(t, current, true)
		_, current = bind("p").BackendTag(given)
		rig.Equal(t, current, controller == "p")
	}
}
