package console

import (
	"net/http"
	"net/http/httptest"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func get(path string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	Handler().ServeHTTP(response, httptest.NewRequest(http.MethodGet, path, nil))
	return response
}

func TestOnlyThePageAndItsPartsAreServed(t *testing.T) {
	assert.Contains(t, get("/").Body.String(), "<title>iwf</title>")
	assert.Equal(t, "text/javascript; charset=utf-8", get("/console/main.js").Header().Get("Content-Type"))
	for _, path := range []string{"/alerts", "/console/", "/console/missing.js", "/console/..%2Fconsole.go"} {
		assert.Equal(t, http.StatusNotFound, get(path).Code, path)
	}
}

func TestNoPartTurnsTextIntoMarkupOrNamesAnotherSite(t *testing.T) {
	forbidden := regexp.MustCompile(`innerHTML|outerHTML|insertAdjacentHTML|document\.write|\beval\(|localStorage|(src|href)="(https?:)?//|@import|url\(`)
	parts, err := files.ReadDir("page")
	require.NoError(t, err)
	for _, part := range parts {
		response := get("/console/" + part.Name())
		assert.NotEmpty(t, response.Header().Get("Content-Type"), part.Name())
		assert.Empty(t, forbidden.FindString(response.Body.String()), part.Name())
	}
}
