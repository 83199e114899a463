package policy

import "bytes"

// Covers reports whether the policy, as it was admitted, shows all that another does.
func (p Policy) Covers(other Policy) bool {
	own, others := p.admitted, other.admitted
	switch {
	case p.ShowsAll():
		return true
	case own.Scope != nil || own.Claims != nil || others.Claims != nil:
		return p.ReachKey() == other.ReachKey() && bytes.Equal(p.fingerprint(own), other.fingerprint(others))
	}
	return others.Response.Beyond(own.Response) == nil
}
