package httpapi

import (
	"maps"
	"path"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// document is the part of openapi.yaml that these tests compare with the routes and types.
// The tests in test/e2e compare a real gateway's responses with it.
type document struct {
	Paths      map[string]map[string]yaml.Node
	Components struct {
		Schemas map[string]struct {
			Properties map[string]yaml.Node
			AllOf      []struct {
				Ref string `yaml:"$ref"`
			} `yaml:"allOf"`
		}
	}
}

func readDocument(t *testing.T) (d document) {
	require.NoError(t, yaml.Unmarshal(openAPI, &d))
	return d
}

func (d document) properties(schema string) []string {
	s := d.Components.Schemas[schema]
	names := slices.Collect(maps.Keys(s.Properties))
	for _, part := range s.AllOf {
		names = append(names, d.properties(path.Base(part.Ref))...)
	}
	return names
}

func TestTheDocumentHasExactlyTheRoutes(t *testing.T) {
	var served, described []string
	for _, r := range (Config{}).routes() {
		served = append(served, strings.ToLower(r.method)+" "+r.path)
	}
	for path, operations := range readDocument(t).Paths {
		for method := range operations {
			described = append(described, method+" "+path)
		}
	}
	assert.ElementsMatch(t, served, described)
}

func TestTheSchemasHaveExactlyTheFields(t *testing.T) {
	d := readDocument(t)
	for _, value := range []any{
		api.Subject{}, alert.Location{}, api.Alert{}, api.Cancellation{}, api.Leg{}, api.Page{}, api.AlertDetail{}, api.Trouble{}, api.TurnedAway{},
		api.Filter{}, api.Action{}, api.Cancelled{}, api.Resend{}, api.Acted{}, api.BulkCancel{}, api.BulkCancelled{}, api.GroupEnd{}, api.GroupEnded{},
		api.Event{}, api.Status{}, api.Store{}, api.Counts{}, api.Link{}, api.Peer{}, api.Group{}, api.Call{}, api.Reload{}, api.Error{},
	} {
		goType := reflect.TypeOf(value)
		var fields []string
		for _, field := range reflect.VisibleFields(goType) {
			if !field.Anonymous {
				name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
				fields = append(fields, name)
			}
		}
		assert.ElementsMatch(t, fields, d.properties(goType.Name()), goType.Name())
	}
}
