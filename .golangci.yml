version: "2"
run:
  allow-serial-runners: true
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    nolintlint:
      require-explanation: true
      require-specific: true
    # The layout in docs/architecture.md, enforced.
    depguard:
      rules:
        sip-stays-in-mcside:
          files: ["!**/mcside/**"]
          deny:
            - {pkg: github.com/emiago/sipgo, desc: only mcside imports sipgo}
        alert-stands-alone:
          files: ["**/alert/*.go", "!$test"]
          deny:
            - {pkg: github.com/lmr-iwf/iwf, desc: alert imports nothing of ours}
        lmr-side:
          files: ["**/lmradapter/**"]
          deny:
            - {pkg: github.com/lmr-iwf/iwf/mcside, desc: the sides never import each other}
            - {pkg: github.com/lmr-iwf/iwf/offnet, desc: the sides never import each other}
        mc-side:
          files: ["**/mcside/**"]
          deny:
            - {pkg: github.com/lmr-iwf/iwf/lmradapter, desc: the sides never import each other}
            - {pkg: github.com/lmr-iwf/iwf/offnet, desc: the sides never import each other}
        offnet-side:
          files: ["**/offnet/**"]
          deny:
            - {pkg: github.com/lmr-iwf/iwf/lmradapter, desc: the sides never import each other}
            - {pkg: github.com/lmr-iwf/iwf/mcside, desc: the sides never import each other}
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/lmr-iwf/iwf]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
