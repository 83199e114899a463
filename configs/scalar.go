package configs

import (
	"encoding"
	"fmt"
	"log/slog"
	"net/netip"
	"net/url"
	"reflect"
	"strconv"
	"strings"
	"time"
)

// scalarSetter returns a function that parses text and stores the result in v. It returns nil
// if v's type is not written as a YAML scalar.
func scalarSetter(v reflect.Value) func(text string) error {
	switch target := v.Addr().Interface().(type) {
	case **url.URL:
		return setter(target, ParseUpstream)
	case *time.Duration:
		return setter(target, parseDuration)
	case *netip.Prefix:
		return setter(target, parseNetwork)
	case *slog.Level:
		return setter(target, parseLevel)
	case encoding.TextUnmarshaler:
		return func(text string) error { return target.UnmarshalText([]byte(text)) }
	}
	switch {
	case v.Kind() == reflect.String:
		return func(text string) error { v.SetString(text); return nil }
	case v.Kind() == reflect.Bool:
		return func(text string) error { return setBool(v, text) }
	case v.CanInt():
		return func(text string) error { return setInteger(v, text) }
	}
	return nil
}

func setter[T any](target *T, parse func(string) (T, error)) func(string) error {
	return func(text string) (err error) {
		*target, err = parse(text)
		return err
	}
}

func setBool(v reflect.Value, text string) error {
	v.SetBool(strings.EqualFold(text, "true"))
	if !v.Bool() && !strings.EqualFold(text, "false") {
		return fmt.Errorf("%q is neither true nor false", text)
	}
	return nil
}

func setInteger(v reflect.Value, text string) error {
	n, err := strconv.ParseInt(text, 10, v.Type().Bits())
	if err != nil {
		return fmt.Errorf("%q is not a whole number", text)
	}
	v.SetInt(n)
	return nil
}

func parseDuration(text string) (time.Duration, error) {
	d, err := time.ParseDuration(text)
	if err != nil {
		return 0, fmt.Errorf("%q is not a duration; write a number and a unit, as in 500ms, 30s, 10m or 1h", text)
	}
	return d, nil
}

// parseNetwork parses a CIDR prefix or a single address. It converts an IPv4-mapped IPv6
// prefix to IPv4, because the mapped form would match no IPv4 client.
func parseNetwork(text string) (netip.Prefix, error) {
	network, err := netip.ParsePrefix(text)
	if address, bareErr := netip.ParseAddr(text); bareErr == nil {
		network, err = address.Prefix(address.BitLen())
	}
	if err != nil {
		return network, fmt.Errorf("%q is neither an address nor a network such as 10.0.0.0/8", text)
	}
	const mappedBits = 96
	if network.Addr().Is4In6() && network.Bits() >= mappedBits {
		network = netip.PrefixFrom(network.Addr().Unmap(), network.Bits()-mappedBits)
	}
	return network.Masked(), nil
}

func parseLevel(text string) (slog.Level, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(text)) != nil {
		return level, notOneOf(text, []string{"debug", "info", "warn", "error"})
	}
	return level, nil
}
