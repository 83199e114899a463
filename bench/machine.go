package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
)

// machine is what the benchmark needs of its host.
type machine struct {
	nginx       string
	haproxy     string
	luaModules  []string
	gatewayCore string
	loadCore    string // for wrk and the backend
}

// inspect names all that is missing at once.
func inspect(ctx context.Context, opts options) (machine, error) {
	if runtime.GOOS != "linux" {
		return machine{}, errors.New("the benchmark needs Linux, for /proc and taskset")
	}
	var m machine
	var missing []string
	need := func(found bool, debianPackage string) {
		if !found {
			missing = append(missing, debianPackage)
		}
	}
	has := func(name string) bool {
		return slices.ContainsFunc(opts.contenders, func(c contender) bool { return c.name == name })
	}
	// An ordinary user's PATH lacks sbin.
	m.nginx = findProgram("nginx", "/usr/sbin/nginx")
	need(m.nginx != "", "nginx-light")
	need(findProgram("wrk") != "", "wrk")
	need(findProgram("taskset") != "", "util-linux")
	if has(luaName) {
		dir := modulesDir(ctx, m.nginx)
		m.luaModules = []string{filepath.Join(dir, "ndk_http_module.so"), filepath.Join(dir, "ngx_http_lua_module.so")}
		need(anyFile(m.luaModules[1]), "libnginx-mod-http-lua")
		need(anyFile("/usr/lib/*/lua/5.1/cjson.so", "/usr/lib*/lua/5.1/cjson.so", "/usr/local/lib/lua/5.1/cjson.so"), "lua-cjson")
	}
	if has(haproxyName) {
		m.haproxy = findProgram("haproxy", "/usr/sbin/haproxy")
		need(m.haproxy != "", "haproxy")
	}
	if slices.ContainsFunc(opts.rows, row.isHTTP2) {
		need(findProgram("h2load") != "", "nghttp2-client")
	}
	if missing != nil {
		return m, fmt.Errorf("tools are missing; on Debian or Ubuntu: apt-get install %s", strings.Join(missing, " "))
	}
	if has(traefikName) && findProgram("traefik") == "" {
		return m, errors.New("traefik is not on the PATH; conda-forge has it")
	}
	allowed, err := procStatus(os.Getpid(), "Cpus_allowed_list")
	if err == nil {
		m.loadCore, m.gatewayCore, err = outerCores(allowed)
	}
	return m, err
}

func findProgram(names ...string) string {
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	return ""
}

func anyFile(patterns ...string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		matches, _ := filepath.Glob(pattern)
		return matches != nil
	})
}

var modulesPath = regexp.MustCompile(`--modules-path=(\S+)`)

func modulesDir(ctx context.Context, nginx string) string {
	version, _ := exec.CommandContext(ctx, nginx, "-V").CombinedOutput()
	if match := modulesPath.FindSubmatch(version); match != nil {
		return string(match[1])
	}
	return "/usr/lib/nginx/modules"
}

// outerCores returns the first and last of a list such as "0-3,8". Those two
// are the least likely to be threads of one physical core.
func outerCores(list string) (first, last string, err error) {
	cores := strings.FieldsFunc(list, func(r rune) bool { return r == ',' || r == '-' })
	if len(cores) < 2 {
		return "", "", errors.New("the benchmark needs two cores")
	}
	return cores[0], cores[len(cores)-1], nil
}

// processorName returns the model of the first processor, or the architecture where Linux names no model.
func processorName() string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	if match := modelName.FindSubmatch(info); match != nil {
		return string(match[1])
	}
	return runtime.GOARCH
}

var modelName = regexp.MustCompile(`(?m)^model name\s*: (.+)$`)

func procFile(pid int, name string) (string, error) {
	text, err := os.ReadFile(filepath.Join("/proc", strconv.Itoa(pid), name))
	return string(text), err
}

func procStatus(pid int, key string) (string, error) {
	status, err := procFile(pid, "status")
	if err != nil {
		return "", err
	}
	for line := range strings.Lines(status) {
		if value, ok := strings.CutPrefix(line, key+":"); ok {
			return strings.TrimSpace(value), nil
		}
	}
	return "", fmt.Errorf("/proc gives no %s", key)
}
