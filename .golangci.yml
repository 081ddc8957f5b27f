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
        # Each folder of internal/ may import itself and the folders that its rule allows. Tests may also use lab/.
        support:
          files: ["**/internal/support/**", "!$test"]
          list-mode: lax
          allow: [github.com/lmr-iwf/iwf/internal/support]
          deny:
            - {pkg: github.com/lmr-iwf/iwf, desc: support imports nothing else of ours}
        config:
          files: ["**/internal/config/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/lmr-iwf/iwf/internal/support
            - github.com/lmr-iwf/iwf/internal/config
          deny: &one-way
            - {pkg: github.com/lmr-iwf/iwf/internal, desc: imports run one way between the folders of internal/}
        core:
          files: ["**/internal/core/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/lmr-iwf/iwf/internal/support
            - github.com/lmr-iwf/iwf/internal/core
          deny: *one-way
        engine:
          files: ["**/internal/engine/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/lmr-iwf/iwf/internal/support
            - github.com/lmr-iwf/iwf/internal/core
            - github.com/lmr-iwf/iwf/internal/engine
          deny: *one-way
        cluster:
          files: ["**/internal/cluster/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/lmr-iwf/iwf/internal/support
            - github.com/lmr-iwf/iwf/internal/core
            - github.com/lmr-iwf/iwf/internal/engine
            - github.com/lmr-iwf/iwf/internal/cluster
          deny: *one-way
        sides:
          files: ["**/internal/sides/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/lmr-iwf/iwf/internal/support
            - github.com/lmr-iwf/iwf/internal/config
            - github.com/lmr-iwf/iwf/internal/core
            - github.com/lmr-iwf/iwf/internal/engine
            - github.com/lmr-iwf/iwf/internal/cluster
            - github.com/lmr-iwf/iwf/internal/sides
          deny: *one-way
        operator:
          files: ["**/internal/operator/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/lmr-iwf/iwf/internal/support
            - github.com/lmr-iwf/iwf/internal/core
            - github.com/lmr-iwf/iwf/internal/engine
            - github.com/lmr-iwf/iwf/internal/cluster
            - github.com/lmr-iwf/iwf/internal/sides
            - github.com/lmr-iwf/iwf/internal/operator
          deny: *one-way
        store:
          files: ["**/internal/store/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/lmr-iwf/iwf/internal/support
            - github.com/lmr-iwf/iwf/internal/core
            - github.com/lmr-iwf/iwf/internal/engine
            - github.com/lmr-iwf/iwf/internal/cluster/lease
            - github.com/lmr-iwf/iwf/internal/operator/api
            - github.com/lmr-iwf/iwf/internal/store
          deny: *one-way
        radio:
          files: ["**/internal/radio/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/lmr-iwf/iwf/internal/support
            - github.com/lmr-iwf/iwf/internal/config
            - github.com/lmr-iwf/iwf/internal/radio
          deny: *one-way
        built-in-adapters:
          files: ["**/internal/radio/*/**", "!$test"]
          deny:
            - {pkg: github.com/lmr-iwf/iwf/internal/config, desc: a built-in adapter uses only what an outside one can}
        gateway:
          files: ["**/internal/gateway/**", "!$test"]
          deny:
            - {pkg: github.com/lmr-iwf/iwf/internal/lab, desc: the gateway needs no simulator}
        public-parts:
          files: ["**/mapping/**", "**/lmradapter/**", "**/mcside/**", "**/offnet/**", "!$test"]
          list-mode: lax
          allow: [github.com/lmr-iwf/iwf/internal/support]
          deny: *one-way
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/lmr-iwf/iwf]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
