// Package console serves the operator's web page. The page is plain HTML, CSS and
// ES modules with no build step, and gets all that it shows from the HTTP API.
package console

import (
	"embed"
	"net/http"
	"path"
)

//go:embed page
var files embed.FS

// contentTypes are fixed here because the system's table may be wrong, as it often is
// on Windows, and a browser does not run a module that comes as another type.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
}

// Handler serves the page at / and its parts under /console/. They hold no data, so they need no token.
func Handler() http.Handler {
	routes := http.NewServeMux()
	routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) { serve(w, r, "index.html") })
	routes.HandleFunc("GET /console/{name}", func(w http.ResponseWriter, r *http.Request) { serve(w, r, r.PathValue("name")) })
	return routes
}

func serve(w http.ResponseWriter, r *http.Request, name string) {
	content, err := files.ReadFile("page/" + name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", contentTypes[path.Ext(name)])
	_, _ = w.Write(content) // The browser may have gone.
}
