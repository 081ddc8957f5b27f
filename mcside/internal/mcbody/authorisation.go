package mcbody

import "github.com/lmr-iwf/iwf/alert"

const (
	settingsType      = "application/poc-settings+xml"
	settingsNamespace = "urn:oma:params:xml:ns:poc:poc-settings"
)

// EncodeAuthorisation returns the body of the PUBLISH by which a client presents its
// access token and its service settings (TS 24.379 7.2.2).
func EncodeAuthorisation(service alert.Service, token, client string) (contentType string, content []byte) {
	names, name := dialects[service], string(service)
	info := newDocument(name+"info", names.infoNamespace)
	info.markup("<", name, "-Params>")
	for _, element := range [][2]string{{"-access-token", token}, {"-client-id", client}} {
		info.markup("<", name, element[0], ` type="Normal"><`, name, "String>")
		info.text(element[1])
		info.markup("</", name, "String></", name, element[0], ">")
	}
	info.markup("</", name, "-Params></", name, "info>")

	settings := newDocument("poc-settings", settingsNamespace)
	settings.markup(`<entity id="`)
	settings.text(client)
	settings.markup(`"><am-settings><answer-mode>manual</answer-mode></am-settings></entity></poc-settings>`)
	return joinParts([]part{{mediaType: names.infoType, content: info.Bytes()}, {mediaType: settingsType, content: settings.Bytes()}})
}
