package configs

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/iogate/iogate/internal/lib/collect"
	"github.com/iogate/iogate/internal/source"
)

// Validate checks a Config that was built in Go, with the checks that Parse applies to a file.
// The error has one line per problem, which starts with the setting's key.
func (c *Config) Validate() error {
	var errs []error
	for _, err := range c.settingErrors(false) {
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

// settingErrors runs every check, and returns all the problems that they find. fromFile says that c was
// decoded from a file over the defaults.
func (c *Config) settingErrors(fromFile bool) []settingError {
	v := &validator{Config: c, fromFile: fromFile}
	v.checkHostPort(key("listen"), c.Listen)
	v.checkApps()
	v.checkMounts()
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
	v.checkDecisionLog()
	checkOneOf(v, key("enforce", "unknownFields"), c.Enforce.UnknownFields, Reject, Strip)
	checkOneOf(v, key("enforce", "mode"), c.Enforce.Mode, Enforcing, Auditing)
	checkOneOf(v, key("enforce", "unknownPaths"), cmp.Or(c.Enforce.UnknownPaths, RefusePaths), RefusePaths, PassPaths)
	v.require(c.Enforce.UnknownPaths != PassPaths || c.Enforce.Mode == Auditing, key("enforce", "unknownPaths"),
		"pass needs enforce.mode: audit, since the reply to such a path is not filtered")
	checkOneOf(v, key("http2Server"), cmp.Or(c.HTTP2Server, StandardHTTP2), StandardHTTP2, FastHTTP2)
	checkOneOf(v, key("log", "format"), c.Log.Format, TextLog, JSONLog)
	return v.found
}

// settingError is a problem with one setting. It has no line or column, because Parse looks those up in the file by the setting's key.
type settingError struct {
	key     keyPath
	message string
}

func newSettingError(key keyPath, format string, args ...any) settingError {
	return settingError{key, fmt.Sprintf(format, args...)}
}

func (e settingError) Error() string { return e.key.String() + ": " + e.message }

// validator collects the problems of a Config. Its check methods are in the checks*.go files.
type validator struct {
	*Config
	fromFile bool
	found    []settingError
}

// require records a problem with a setting unless ok is true.
func (v *validator) require(ok bool, key keyPath, format string, args ...any) {
	if !ok {
		v.found = append(v.found, newSettingError(key, format, args...))
	}
}

// report records err as a problem with a setting, unless err is nil.
func (v *validator) report(key keyPath, err error) { v.require(err == nil, key, "%v", err) }

// checkRange requires a value between lowest and highest, inclusive.
func checkRange[T cmp.Ordered](v *validator, key keyPath, value, lowest, highest T) {
	v.require(lowest <= value && value <= highest, key, "must be from %v to %v, not %v", lowest, highest, value)
}

func checkOneOf[T ~string](v *validator, key keyPath, value T, choices ...T) {
	if !slices.Contains(choices, value) {
		names := collect.Map(choices, func(choice T) string { return string(choice) })
		v.report(key, notOneOf(string(value), names))
	}
}

func notOneOf(value string, choices []string) error {
	return fmt.Errorf("unknown value %q%s", value, source.Suggest(value, choices))
}

// sortedByKey iterates over a map in key order, so that results are deterministic.
func sortedByKey[V any](m map[string]V) iter.Seq2[string, V] {
	return func(yield func(string, V) bool) {
		for _, name := range slices.Sorted(maps.Keys(m)) {
			if !yield(name, m[name]) {
				return
			}
		}
	}
}
