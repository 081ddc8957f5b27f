package httpapi

import (
	"mime"
	"net/http"
	"net/url"
	"strings"

	"github.com/lmr-iwf/iwf/internal/support/parse"
	"github.com/lmr-iwf/iwf/internal/support/secret"
)

// contentSecurityPolicy allows the console its own files and nothing else: no inline script or style.
const contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; " +
	"connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// withSecurityHeaders sets the headers that restrict a browser, and limits the size of the request's body.
// It applies to every route.
func withSecurityHeaders(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", contentSecurityPolicy)
		header.Set("X-Frame-Options", "DENY")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("Referrer-Policy", "same-origin")
		header.Set("Cache-Control", "no-store")
		r.Body = http.MaxBytesReader(w, r.Body, maxBodyBytes)
		next.ServeHTTP(w, r)
	})
}

// guard refuses a request that lacks the token, or that another web site may have made an operator's
// browser send.
func (c Config) guard(next http.Handler) http.Handler {
	return withCheck(c.checkHost, withCheck(checkSite, withCheck(c.checkToken, withCheck(checkContentType, next))))
}

func withCheck(check func(*http.Request) error, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := check(r); err != nil {
			writeError(w, err)
		} else {
			next.ServeHTTP(w, r)
		}
	})
}

// checkHost stops DNS rebinding, in which a web site points its own name at loopback. If there is a token
// any name is allowed, since such a site does not have the token.
func (c Config) checkHost(r *http.Request) error {
	name := (&url.URL{Host: r.Host}).Hostname()
	if c.Token != "" || parse.IsLoopback(name) {
		return nil
	}
	return refuse(http.StatusForbidden, "the host %.80q is not localhost or a loopback address: to use another name, set http.token", name)
}

// checkSite stops cross-site requests, which a browser sends for another site's page. It stops reads too.
func checkSite(r *http.Request) error {
	site, origin := r.Header.Get("Sec-Fetch-Site"), r.Header.Get("Origin")
	ownOrigin := origin == "" || strings.EqualFold(origin, "http://"+r.Host) || strings.EqualFold(origin, "https://"+r.Host)
	if ownOrigin && (site == "" || site == "same-origin" || site == "none") {
		return nil
	}
	return refuse(http.StatusForbidden, "requests from another web site are not allowed")
}

func (c Config) checkToken(r *http.Request) error {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	switch {
	case c.Token == "":
		return nil
	case !strings.EqualFold(scheme, "Bearer") || token == "":
		return refuse(http.StatusUnauthorized, "this gateway needs its http.token, as a bearer token")
	case !secret.Equal(strings.TrimSpace(token), strings.TrimSpace(c.Token)):
		return refuse(http.StatusUnauthorized, "the token is not this gateway's http.token")
	}
	return nil
}

// checkContentType stops HTML forms. Any site can make a browser post one, and an old browser does not
// send the headers that checkSite needs.
func checkContentType(r *http.Request) error {
	kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	if r.Method == http.MethodGet || r.Method == http.MethodHead || kind == "application/json" {
		return nil
	}
	return refuse(http.StatusUnsupportedMediaType, "the Content-Type must be application/json")
}
