package diff

import (
	"cmp"

	"github.com/iogate/iogate/iostate"
	"github.com/iogate/iogate/rules"
)

// claimDefinition compares what decides the values of a claim that at least one side has in CLAIMS.
func (f fact) claimDefinition() *definition {
	def, d := &definition{}, f.d
	own, other := d.own.app.Relationships.Claim(f.claim), d.other.app.Relationships.Claim(f.claim)
	at := cmp.Or(newer(d, own, other), own, other).Rule.Name.At
	if own == nil || other == nil {
		def.addSettings(d, f.name(), []setting{claimSource(own)}, []setting{claimSource(other)}, at, anyone)
		return def
	}
	def.addSettings(d, f.name(), claimSettings(own), claimSettings(other), at, anyone)
	if action := newer(d, own, other).Action; fullName(own.Action) == fullName(other.Action) {
		def.addSettings(d, fullName(action), claimCallSettings(own, other), claimCallSettings(other, own), action.Rule.Name.At, anyone)
	}
	if a, b := own.Rule.Where, other.Rule.Where; b != nil && !b.Always() && (a == nil || !a.Implies(b)) {
		detail := "WHERE " + d.fromTo(conditionText(a), conditionText(b))
		def.causes = append(def.causes, cause{source: f.name(), detail: detail, at: own.Rule.Name.At, roles: anyone})
	}
	if a, b := own.Rule.Cache, other.Rule.Cache; a != b {
		// A longer CACHE delays both the loss of a value and the gain of one, so it is an exposure under NE too.
		isLonger := newer(d, own, other).Rule.Cache == max(a, b)
		detail := "CACHE " + d.fromTo(a.String(), b.String())
		def.causes = append(def.causes, cause{kind: exposureIf(isLonger), source: f.name(), detail: detail, at: at, roles: anyone})
	}
	named := references{claims: other.Reads()}
	def.relyOn(d.factsOf(own.Rule.Where, named), anyone)
	def.relyOn(d.argumentFacts(append(own.Rule.Arguments.Claims(), boundClaims(own.Action)...), named), anyone)
	return def
}

func claimSource(claim *rules.Claim) setting {
	if claim == nil {
		return setting{"source", "the caller's credentials"}
	}
	return setting{"source", fullName(claim.Action)}
}

func claimSettings(claim *rules.Claim) []setting {
	return []setting{
		{"CALL", fullName(claim.Action)},
		{"REQUEST", argumentsText(claim.Rule.Arguments)},
		{"RECORDS", claim.Records().Escaped()},
		{"VALUE", claim.Rule.Value.Escaped()},
	}
}

// claimCallSettings returns the keys of a claim's action that shape the request. twin is the claim on the other side.
func claimCallSettings(claim, twin *rules.Claim) []setting {
	sent := append(argumentTargets(claim.Rule.Arguments), argumentTargets(twin.Rule.Arguments)...)
	return callSettings(claim.Action, claim.Action.ToolMethod(), sent)
}

func conditionText(condition *iostate.Condition) string {
	if condition == nil {
		return ""
	}
	return condition.String()
}
