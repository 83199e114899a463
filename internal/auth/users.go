package auth

import (
	"encoding/base64"
	"errors"
	"net/netip"
	"strings"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/iogate/iogate/configs"
)

// users is the accounts that have a password.
type users struct {
	byName map[string]*account
	decoy  string // the costliest hash, so that an unknown name takes as long as a known one
	guard  *passwordGuard

	isOffline bool // see Authenticator.Offline
}

type account struct {
	configs.User
	caller *Caller
}

func newUsers(list []configs.User, guard *passwordGuard) (*users, error) {
	u := &users{byName: map[string]*account{}, guard: guard}
	highest := 0
	for i, user := range list {
		cost, err := bcrypt.Cost([]byte(user.PasswordHash))
		if err != nil {
			return nil, badSetting(errors.New("must be a bcrypt hash"), "users", i, "passwordHash")
		}
		if cost > highest {
			highest, u.decoy = cost, user.PasswordHash
		}
		caller, err := NewCaller(FromUser, user.Name, user.Roles, user.Claims)
		if err != nil {
			return nil, badSetting(err, "users", i, "claims")
		}
		u.byName[user.Name] = &account{user, caller}
	}
	return u, nil
}

func decodeBasic(encoded []byte) (name, password string, ok bool) {
	decoded, err := base64.StdEncoding.AppendDecode(nil, encoded)
	name, password, ok = strings.Cut(string(decoded), ":")
	return name, password, ok && err == nil
}

// claim reports whether Basic credentials name one of the users.
func (u *users) claim(encoded []byte) bool {
	if len(u.byName) == 0 {
		return false
	}
	name, _, _ := decodeBasic(encoded)
	return u.byName[name] != nil
}

func (u *users) identifyBasic(encoded []byte, from netip.Addr, now time.Time) (*Caller, error) {
	name, password, ok := decodeBasic(encoded)
	if !ok {
		return nil, errMalformedBasic
	}
	account, err := u.check(name, password, from, now)
	if err != nil {
		return nil, err
	}
	return account.caller, nil
}

func (u *users) check(name, password string, from netip.Addr, now time.Time) (*account, error) {
	if len(u.byName) == 0 {
		return nil, errWrongPassword
	}
	try := attempt{user: name, password: password, from: from, hash: u.decoy, isDecoy: true, isOffline: u.isOffline}
	account := u.byName[name]
	if account != nil {
		try.hash, try.isDecoy = account.PasswordHash, false
	}
	if err := u.guard.check(try, now); err != nil {
		return nil, err
	}
	return account, nil
}
