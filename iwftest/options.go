package iwftest

import (
	_ "embed"
	"errors"
	"time"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mapping"
)

//go:embed settings.yaml
var builtInSettings string

// defaultTimeout outlasts several of the gateway's retries, which are at most 5 s apart.
const defaultTimeout = 20 * time.Second

// Option changes how [New] sets up a lab.
type Option func(*labOptions)

type labOptions struct {
	settings string
	adapters map[string]lmradapter.Adapter
	// mcServer is nil if the MC server is simulated.
	mcServer *string
	timeout  time.Duration
}

// WithAdapter has your adapter serve an LMR system, such as [System], in place of the simulator.
// The gateway starts and closes it. [Lab.LMR] then stands only for the other systems, if there are any.
func WithAdapter(system string, adapter lmradapter.Adapter) Option {
	return func(o *labOptions) { o.adapters[system] = adapter }
}

// WithMCServer has the gateway use your MC server in place of the simulator, so [Lab.MC] cannot
// be used. The server runs on this host, at a SIP URI such as "sip:127.0.0.1:5070;transport=tcp".
// It finds the gateway at the SIP address in [Lab.Addresses]. The gateway uses no TLS and no login.
func WithMCServer(uri string) Option {
	return func(o *labOptions) { o.mcServer = &uri }
}

// WithSettings replaces the built-in settings by the text of a settings file, which need not
// have mc.servers. The lab takes the mapping, identity, limits, timers and modes from it, but no
// address or login, and nothing from the environment. It has an off-network side if
// offnet.interface is set, always on loopback.
func WithSettings(yaml string) Option {
	return func(o *labOptions) { o.settings = yaml }
}

// WithTimeout sets how long each method of a [Side] waits before it fails the test. The default is 20 s.
func WithTimeout(timeout time.Duration) Option {
	return func(o *labOptions) { o.timeout = timeout }
}

// parseSettings passes the MC server in as an environment variable would, so that its URI is
// checked like any other setting. A mistake is reported under the name of its option.
func (o labOptions) parseSettings() (*config.Config, error) {
	const variable = "IWF_MC_SERVERS"
	server := "sip:simulator.invalid" // The settings must name a server. The testbed replaces it.
	if o.mcServer != nil {
		server = *o.mcServer
	}
	settings, err := config.Parse("WithSettings", []byte(o.settings), []string{variable + "=" + server})
	problems, _ := errors.AsType[mapping.Problems](err)
	for i, problem := range problems {
		if problem.Place.File == variable {
			problems[i].Place.File = "WithMCServer"
		}
	}
	return settings, err
}

// simulatedSystems returns the names of the LMR systems that no adapter of the user's serves.
func (o labOptions) simulatedSystems(table *mapping.Table) (names []string) {
	for _, system := range table.Systems() {
		if _, own := o.adapters[system.Name]; !own {
			names = append(names, system.Name)
		}
	}
	return names
}
