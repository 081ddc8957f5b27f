// Package compose_test checks the files of this folder with the programs that read them.
package compose_test

import (
	"context"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/lmr-iwf/iwf/internal/config"
)

// dotEnv stands for the .env file that the operator fills in. NATS would read a bare password that begins with a digit as a number.
var dotEnv = map[string]string{
	"HOST_ADDRESS": "127.0.0.1", "MC_SERVERS": "sip:127.0.0.1:5070;transport=tcp", "HTTP_TOKEN": strings.Repeat("4d", 24),
	"NATS_GATEWAY_PASSWORD": strings.Repeat("1a", 24), "NATS_COUNTY_PASSWORD": strings.Repeat("2b", 24), "NATS_ROUTE_PASSWORD": strings.Repeat("3c", 24),
}

func readFile(t *testing.T, name string) []byte {
	text, err := os.ReadFile(name)
	require.NoError(t, err)
	return text
}

// environment returns a service's variables as Compose would set them.
func environment(t *testing.T, service string) map[string]string {
	var file struct {
		Services map[string]struct{ Environment map[string]string }
	}
	require.NoError(t, yaml.Unmarshal(readFile(t, "compose.yaml"), &file))
	variables := file.Services[service].Environment
	for name, value := range variables {
		variables[name] = os.Expand(value, func(reference string) string {
			name, _, _ := strings.Cut(reference, ":?")
			require.Contains(t, string(readFile(t, "example.env")), "\n"+name+"=")
			return dotEnv[name]
		})
	}
	return variables
}

func natsOptions(t *testing.T, service string) *server.Options {
	for name, value := range environment(t, service) {
		t.Setenv(name, value)
	}
	options, err := server.ProcessConfigFile("nats.conf")
	require.NoError(t, err)
	return options
}

func TestTheNATSNodesFormAClusterThatSyncsEveryWrite(t *testing.T) {
	for _, service := range []string{"nats1", "nats2", "nats3"} {
		options := natsOptions(t, service)
		assert.Equal(t, service, options.ServerName)
		assert.True(t, options.JetStream && options.SyncAlways)
		assert.Equal(t, dotEnv["NATS_ROUTE_PASSWORD"], options.Cluster.Password)
		require.Len(t, options.Routes, 3)
		for _, route := range options.Routes {
			assert.Equal(t, options.Cluster.Username+":"+options.Cluster.Password, route.User.String())
		}
	}
}

func TestTheTwoServicesAreNodesOfOneGateway(t *testing.T) {
	for _, service := range []string{"iwf-a", "iwf-b"} {
		var env []string
		for name, value := range environment(t, service) {
			env = append(env, name+"="+value)
		}
		settings, err := config.Parse("iwf.yaml", readFile(t, "iwf.yaml"), env)
		require.NoError(t, err)
		assert.Equal(t, service, settings.NATS.Node)
		assert.Equal(t, 3, settings.NATS.Replicas)
		require.Len(t, settings.NATS.URLs, 3)
		assert.Equal(t, "nats://iwf:"+dotEnv["NATS_GATEWAY_PASSWORD"]+"@nats1:4222", settings.NATS.URLs[0])
	}
}

func TestAnLMRSystemCanUseItsOwnSubjectsOnly(t *testing.T) {
	node, err := server.NewServer(&server.Options{Users: natsOptions(t, "nats1").Users, Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true})
	require.NoError(t, err)
	node.Start()
	defer node.Shutdown()
	require.True(t, node.ReadyForConnections(time.Minute))
	_, err = nats.Connect(node.ClientURL())
	require.ErrorIs(t, err, nats.ErrAuthorization)

	refusals := make(chan error, 8)
	gateway, err := nats.Connect(node.ClientURL(), nats.UserInfo("iwf", dotEnv["NATS_GATEWAY_PASSWORD"]))
	require.NoError(t, err)
	defer gateway.Close()
	county, err := nats.Connect(node.ClientURL(), nats.UserInfo("county", dotEnv["NATS_COUNTY_PASSWORD"]),
		nats.CustomInboxPrefix("_INBOX.county"), nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { refusals <- err }))
	require.NoError(t, err)
	defer county.Close()

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for subject, ends := range map[string]struct{ from, to *nats.Conn }{"lmr.county.up": {county, gateway}, "lmr.county.down": {gateway, county}} {
		_, err = ends.to.Subscribe(subject, func(request *nats.Msg) { _ = request.Respond(nil) })
		require.NoError(t, err)
		require.NoError(t, ends.to.Flush())
		_, err = ends.from.RequestWithContext(ctx, subject, nil)
		require.NoError(t, err, subject)
	}
	for _, subject := range []string{"lmr.city.up", "iwf.lease.any", "$JS.API.INFO"} {
		require.NoError(t, county.Publish(subject, nil))
		select {
		case err := <-refusals:
			assert.ErrorContains(t, err, subject)
		case <-ctx.Done():
			require.FailNow(t, "not refused", subject)
		}
	}
}
