package testkit

import "testing"

// Cases returns how many of its n seeded cases a test runs: all of them, or a fifth under -short.
//
// CI runs the tests in full, and then with -short under the race detector, which is ten times slower. So Cases is for
// a test that runs its cases one after another. A test in which callers overlap must keep all its cases.
func Cases[N int | uint64](n N) N {
	if testing.Short() {
		return (n + 4) / 5
	}
	return n
}

// SkipIfShort skips, under -short, a test that makes one call at a time and is slow only because its input is large.
func SkipIfShort(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("-short leaves out the tests of large input")
	}
}
