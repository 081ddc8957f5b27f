// Package examplesite gives the examples of the public packages what a real site has before
// its gateway starts: a settings file, and an MC server.
package examplesite

import (
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/support/ports"
)

// settings needs the gateway's SIP address, and then the MC server's.
const settings = `data_dir: data
nats: {listen: "127.0.0.1:0"}
http: {listen: "127.0.0.1:0"}
mc:
  listen: "%s"
  identity: sip:iwf@lmr.example.org
  servers: ["sip:%s;transport=tcp"]
  psi: {mcptt: "sip:mcptt@mc.example.org"}
mapping:
  systems:
    - {name: county, type: p25, user_template: "sip:{unit}@lmr.example.org", gateway_unit: "9999"}
  groups:
    - {system: county, talkgroup: "101", mc_id: "sip:fire-ops@mc.example.org", service: mcptt}
`

// Site has one LMR system, "county", whose talkgroup 101 is linked to an MCPTT group.
type Site struct {
	// ConfigFile is the path of the gateway's settings.
	ConfigFile string
	MC         *mcsim.Server
}

// Start panics if it fails, since an example has no test to fail.
func Start() *Site {
	gatewayAddress := must(ports.FreeAddress())
	site := &Site{
		ConfigFile: filepath.Join(must(os.MkdirTemp("", "iwf-example-")), "iwf.yaml"),
		MC:         must(mcsim.Start(mcsim.Config{Gateway: "sip:" + gatewayAddress})),
	}
	text := fmt.Appendf(nil, settings, gatewayAddress, site.MC.Addr())
	if err := os.WriteFile(site.ConfigFile, text, 0o600); err != nil {
		log.Panic(err)
	}
	return site
}

// Close stops the MC server, and removes the settings and the gateway's journal.
func (s *Site) Close() {
	_ = s.MC.Close()
	_ = os.RemoveAll(filepath.Dir(s.ConfigFile))
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return value
}
