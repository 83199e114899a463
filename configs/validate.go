package configs

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/source"
)

// Validate checks a Config that was built in Go, as Parse checks a file. The
// error has a line for each fault, which starts with the key.
func (c *Config) Validate() error {
	var errs []error
	for _, f := range c.faults() {
		errs = append(errs, f)
	}
	return errors.Join(errs...)
}

func (c *Config) faults() []fault {
	v := &validator{Config: c}
	v.checkListen(key("listen"), c.Listen)
	v.checkApps()
	v.checkMounts()
	v.checkAppsHaveUpstreams()
	v.checkAppsHaveRules()
	v.checkNetworkGroups()
	v.checkNetworks(key("trustedProxies"), c.TrustedProxies)
	v.checkJWT()
	v.checkAPIKeys()
	v.checkUsers()
	v.checkIssuers()
	v.checkWhoami()
	v.checkTokenPlaces()
	v.checkSecret(key("etagKey"), c.ETagKey)
	v.checkErrorFields(key("errorFields"), c.ErrorFields)
	v.checkLimits()
	v.checkRedis()
	v.checkFleet()
	v.checkHooks()
	v.checkOperations()
	oneOf(v, key("enforce", "unknownFields"), c.Enforce.UnknownFields, Reject, Strip)
	oneOf(v, key("enforce", "mode"), c.Enforce.Mode, Enforcing, Auditing)
	oneOf(v, key("log", "format"), c.Log.Format, TextLog, JSONLog)
	return v.found
}

// fault is what is wrong with one key. Parse looks up where that key stands.
type fault struct {
	key     keyPath
	message string
}

func newSettingError(key keyPath, format string, args ...any) fault {
	return fault{key, fmt.Sprintf(format, args...)}
}

func (f fault) Error() string { return f.key.String() + ": " + f.message }

type validator struct {
	*Config
	found []fault
}

func (v *validator) require(ok bool, key keyPath, format string, args ...any) {
	if !ok {
		v.found = append(v.found, newSettingError(key, format, args...))
	}
}

func (v *validator) report(key keyPath, err error) { v.require(err == nil, key, "%v", err) }

func within[T cmp.Ordered](v *validator, key keyPath, value, least, most T) {
	v.require(least <= value && value <= most, key, "must be from %v to %v, not %v", least, most, value)
}

func oneOf[T ~string](v *validator, key keyPath, value T, choices ...T) {
	if slices.Contains(choices, value) {
		return
	}
	names := make([]string, len(choices))
	for i, choice := range choices {
		names[i] = string(choice)
	}
	v.report(key, notOneOf(string(value), names))
}

func notOneOf(value string, choices []string) error {
	return fmt.Errorf("unknown value %q%s", value, source.Suggest(value, choices))
}

// inOrder ranges over a map by name, so that what comes of it is repeatable.
func inOrder[V any](m map[string]V) iter.Seq2[string, V] {
	return func(yield func(string, V) bool) {
		for _, name := range slices.Sorted(maps.Keys(m)) {
			if !yield(name, m[name]) {
				return
			}
		}
	}
}
