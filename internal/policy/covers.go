package policy

import "bytes"

// Covers reports whether the policy, as it was admitted, is sure to show all that another does.
// It may say no where the truth is yes, which only makes a client connect again.
func (p Policy) Covers(other Policy) bool {
	own, others := p.admitted, other.admitted
	switch {
	case p.ShowsAll():
		return true
	case p.ReachKey() == other.ReachKey() && bytes.Equal(p.fingerprint(own), other.fingerprint(others)):
		return true
	case own.Scope != nil || own.Claims != nil || others.Claims != nil:
		return false
	case others.Scope != nil && len(others.Scope.Lenders) > 1 && others.Response.HasMasks():
		// Response has the strictest mask of all the lenders. A record that only some of them reach may get a weaker one.
		return false
	}
	return others.Response.Within(own.Response)
}
