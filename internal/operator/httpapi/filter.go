package httpapi

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// maxFilterText is the longest search, system or group of a filter, in characters.
const maxFilterText = 200

// readFilter reads a filter from the parameters of a URL.
func readFilter(values url.Values) (api.Filter, error) {
	trouble, troubleErr := readBool(values, "trouble")
	contactLost, contactLostErr := readBool(values, "contact_lost")
	raisedBefore, raisedBeforeErr := readTime(values, "raised_before")
	filter := api.Filter{
		Search: values.Get("search"), Origin: alert.Side(values.Get("origin")), System: values.Get("system"), Group: values.Get("group"),
		Trouble: trouble, ContactLost: contactLost, RaisedBefore: raisedBefore,
	}
	return filter, cmp.Or(troubleErr, contactLostErr, raisedBeforeErr, checkFilter(filter))
}

func checkFilter(filter api.Filter) error {
	if _, err := api.ParseSide(string(filter.Origin)); err != nil && filter.Origin != "" {
		return refuse(http.StatusBadRequest, "origin %v", err)
	}
	return cmp.Or(
		checkLength("search", filter.Search, maxFilterText),
		checkLength("system", filter.System, maxFilterText),
		checkLength("group", filter.Group, maxFilterText))
}

func checkLength(name, text string, most int) error {
	if utf8.RuneCountInString(text) > most {
		return refuse(http.StatusBadRequest, "%q is longer than %d characters", name, most)
	}
	return nil
}

// readBool returns false for a parameter that is left out.
func readBool(values url.Values, name string) (bool, error) {
	text := values.Get(name)
	if !slices.Contains([]string{"", "true", "false"}, text) {
		return false, refuse(http.StatusBadRequest, "%s %.40q is not true or false", name, text)
	}
	return text == "true", nil
}

// readTime returns the zero time for a parameter that is left out.
func readTime(values url.Values, name string) (time.Time, error) {
	// An offset's unescaped plus sign arrives as a blank.
	text := strings.ReplaceAll(values.Get(name), " ", "+")
	if text == "" {
		return time.Time{}, nil
	}
	t, err := time.Parse(time.RFC3339, text)
	if err != nil {
		return t, refuse(http.StatusBadRequest, "%s %.40q is not a time such as 2026-01-31T08:00:00Z", name, text)
	}
	return t, nil
}
