package httpapi

import (
	"crypto/sha256"
	"crypto/subtle"
	"mime"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

// contentSecurityPolicy allows the console its own files and nothing else: no inline script or style.
const contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; " +
	"connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// harden applies to every route.
func harden(next http.Handler) http.Handler {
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

// guard lets through only an operator's own requests.
func (c Config) guard(next http.Handler) http.Handler {
	return checked(c.checkHost, checked(checkSite, checked(c.checkToken, checked(checkContentType, next))))
}

func checked(check func(*http.Request) error, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := check(r); err != nil {
			fail(w, err)
		} else {
			next.ServeHTTP(w, r)
		}
	})
}

// checkHost stops a site that has pointed its own name at loopback. Where there is a
// token any name will do, since such a site does not have it.
func (c Config) checkHost(r *http.Request) error {
	name := (&url.URL{Host: r.Host}).Hostname()
	address, err := netip.ParseAddr(name)
	if c.Token != "" || strings.EqualFold(name, "localhost") || err == nil && address.IsLoopback() {
		return nil
	}
	return refuse(http.StatusForbidden, "the host %.80q is not localhost or a loopback address: to use another name, set http.token", name)
}

// checkSite stops what a browser sends for another site's page, reads included.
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
	// Comparing hashes hides the token's length too.
	want, got := sha256.Sum256([]byte(strings.TrimSpace(c.Token))), sha256.Sum256([]byte(strings.TrimSpace(token)))
	switch {
	case c.Token == "":
		return nil
	case !strings.EqualFold(scheme, "Bearer") || token == "":
		return refuse(http.StatusUnauthorized, "this gateway needs its http.token, as a bearer token")
	case subtle.ConstantTimeCompare(want[:], got[:]) != 1:
		return refuse(http.StatusUnauthorized, "the token is not this gateway's http.token")
	}
	return nil
}

// checkContentType stops a form, which any site can make an old browser post.
func checkContentType(r *http.Request) error {
	kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	if r.Method == http.MethodGet || r.Method == http.MethodHead || kind == "application/json" {
		return nil
	}
	return refuse(http.StatusUnsupportedMediaType, "the Content-Type must be application/json")
}
