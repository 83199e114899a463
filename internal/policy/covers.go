package policy

import "bytes"

// Covers reports whether p is certain to show every record and field that other shows. It compares the policies with all of their roles,
// including any that a row-level rule (WHERE or BIND) ruled out for one request. When the caller of an open stream or WebSocket is
// re-authorized, the connection may continue only if the new policy covers the old one. The check is conservative: a false negative only
// makes the client reconnect.
func (p Policy) Covers(other Policy) bool {
	own, others := p.admitted, other.admitted
	switch {
	case p.ShowsAll():
		return true
	case p.accessKey() == other.accessKey() && bytes.Equal(p.fingerprint(own), other.fingerprint(others)):
		return true
	case own.Scope != nil || own.Claims != nil || others.Claims != nil || own.Needs.Backend() || others.Needs.Backend():
		return false
	case others.Scope != nil && len(others.Scope.Lenders) > 1 && others.Response.HasMasks():
		// The roles of other may mask one field differently, say as "***" and as its last four characters. others.Response holds only
		// the strictest mask, but a record that only some of the roles may access can get a weaker one. So others.Response may
		// understate what other shows, and comparing it with own.Response would prove nothing.
		return false
	}
	return others.Response.Within(own.Response)
}
