package testkit

import (
	"os"
	"os/user"
	"strconv"
	"testing"
)

// ordinaryUser is whom a program runs as that refuses to run as root: the test's own user, or else nobody.
type ordinaryUser struct {
	name     string
	uid, gid int
	isOther  bool
}

// dirOfOrdinaryUser returns a temporary directory, and the user who can write in it.
func dirOfOrdinaryUser(t testing.TB) (string, ordinaryUser) {
	t.Helper()
	account, err := user.Current()
	isRoot := os.Geteuid() == 0
	if isRoot {
		account, err = user.Lookup("nobody")
	}
	if err != nil {
		t.Fatal(err)
	}
	u := ordinaryUser{name: account.Username, isOther: isRoot}
	u.uid, _ = strconv.Atoi(account.Uid)
	u.gid, _ = strconv.Atoi(account.Gid)
	dir, err := os.MkdirTemp("", "iogate-test") // the parent of t.TempDir is closed to others
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	u.own(t, dir)
	return dir, u
}

func (u ordinaryUser) write(t testing.TB, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	u.own(t, path)
}

func (u ordinaryUser) own(t testing.TB, path string) {
	t.Helper()
	if !u.isOther {
		return
	}
	if err := os.Chown(path, u.uid, u.gid); err != nil {
		t.Fatal(err)
	}
}
