package keyname_test

import (
	"testing"

	"github.com/iogate/iogate/internal/lib/keyname"
)

func TestNames(t *testing.T) {
	type reading struct {
		isSingle, isList bool
		target           string
	}
	for name, want := range map[string]reading{
		"id": {isSingle: true}, "_id": {isSingle: true}, "ID": {isSingle: true},
		"ownerId": {isSingle: true, target: "owner"}, "userID": {isSingle: true, target: "user"}, "assigned_to_id": {isSingle: true, target: "assigned_to"},
		"ids": {isList: true}, "memberIds": {isList: true}, "member_ids": {isList: true},
		"paid": {}, "bids": {}, "members": {}, "": {},
	} {
		if got := (reading{keyname.IsSingle(name), keyname.IsList(name), keyname.Target(name)}); got != want {
			t.Errorf("%q: got %+v, want %+v", name, got, want)
		}
	}
}
