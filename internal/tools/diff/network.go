package diff

import (
	"net/netip"
	"slices"

	"github.com/iogate/iogate/rules"
)

var everyAddress = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("::/0")}

// networks compares where calls may come from. The roles of the groups show in each action.
func (c *comparison) networks(place Place, was, is *rules.Version) {
	old, next := was.Controller.Group, is.Controller.Group
	for _, action := range is.Actions() {
		place.Action = action.Name
		if former := was.Action(action.Name); former != nil {
			c.report(place, callers(action), c.gained.sources(action, next, old, fromTo(old.Name, next.Name))...)
			c.report(place, callers(former), c.lost.sources(former, old, next, fromTo(old.Name, next.Name))...)
		}
	}
}

// sources returns the origins and addresses that one group admits and the other does not.
func (d *direction) sources(action *rules.Action, group, other *rules.Group, move string) (changes []Change) {
	add := func(message, detail string) {
		changes = append(changes, Change{Kind: d.kind, Message: d.can + message, Detail: detail, Position: action.Rule.Name.At})
	}
	if slices.ContainsFunc(group.Origins, func(origin rules.Origin) bool { return !admits(other.Origins, origin) }) {
		add("call it from origins that only one network group has:", move)
	}
	switch {
	case len(other.Networks) == 0:
	case len(group.Networks) == 0:
		if !spans(other.Networks, everyAddress[0]) || !spans(other.Networks, everyAddress[1]) {
			add("call it from every address:", move)
		}
	default:
		for _, network := range group.Networks {
			if !spans(other.Networks, network) {
				add("call it from all of", network.String())
			}
		}
	}
	return changes
}

func admits(patterns []rules.Origin, origin rules.Origin) bool {
	return slices.ContainsFunc(patterns, func(pattern rules.Origin) bool { return pattern.Covers(origin) })
}

// spans reports whether the networks together hold every address of one.
func spans(networks []netip.Prefix, network netip.Prefix) bool {
	if slices.ContainsFunc(networks, func(n netip.Prefix) bool { return n.Bits() <= network.Bits() && n.Overlaps(network) }) {
		return true
	}
	if !slices.ContainsFunc(networks, network.Overlaps) {
		return false
	}
	bits, upper := network.Bits(), network.Addr().AsSlice()
	upper[bits/8] |= 0x80 >> (bits % 8)
	middle, _ := netip.AddrFromSlice(upper)
	return spans(networks, netip.PrefixFrom(network.Addr(), bits+1)) && spans(networks, netip.PrefixFrom(middle, bits+1))
}
