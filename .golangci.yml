version: "2"

linters:
  default: standard
  enable: [bodyclose, copyloopvar, errorlint, gocritic, nilerr, revive, unconvert, usestdlibvars, wastedassign]
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    usestdlibvars:
      http-method: false
      http-status-code: false
  exclusions:
    presets: [std-error-handling]
    rules:
      # A test's own servers and sockets fail through the assertions that follow.
      - path: _test\.go|internal/testkit/rig/
        linters: [errcheck]

formatters:
  enable: [gofmt]
