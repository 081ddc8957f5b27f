package mcbody

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"fmt"
	"slices"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
)

// DecodePresence is Decode for a PUBLISH, SUBSCRIBE or NOTIFY: it reads the PIDF
// part too. Without an info part, the service is that of the PIDF's namespaces, if any.
func DecodePresence(contentType string, content []byte) (Body, error) {
	body, err := Decode(contentType, content)
	if err != nil {
		return Body{}, err
	}
	parts, _ := splitParts(contentType, content) // Decode would have returned any error.
	for _, p := range parts {
		labelled := p.mediaType == PresenceType
		if !labelled && !slices.Contains([]string{"", "application/xml", "text/xml"}, p.mediaType) || len(bytes.TrimSpace(p.content)) == 0 {
			continue
		}
		root, err := parsePresence(p)
		if err == nil {
			body.Service = cmp.Or(body.Service, root.service())
			body.Presence, err = root.presence()
		} else if !labelled {
			continue
		}
		if err != nil {
			return Body{}, fmt.Errorf("PIDF part: %w", err)
		}
		break
	}
	return body, nil
}

// pidfNode is an element of a PIDF document, where the meaning is in the attributes.
type pidfNode struct {
	XMLName    xml.Name
	Attributes []xml.Attr  `xml:",any,attr"`
	Text       string      `xml:",chardata"`
	Children   []*pidfNode `xml:",any"`
}

func parsePresence(p part) (*pidfNode, error) {
	// The document goes through parseXML first, which enforces the limits and has clearer errors.
	tree, err := parseXML(p)
	switch {
	case err != nil:
		return nil, err
	case tree.encrypted:
		return nil, ErrEncrypted
	case !tree.is("presence"):
		return nil, fmt.Errorf("the root is <%.40s>, not <presence>", tree.name)
	}
	decoder := xml.NewDecoder(bytes.NewReader(toUTF8(p.content, p.charset)))
	decoder.Strict = false
	root := new(pidfNode)
	if err := decoder.Decode(root); err != nil {
		return nil, err
	}
	return root, nil
}

func serviceOfNamespace(space string) alert.Service {
	for _, service := range alert.Services() {
		if strings.EqualFold(space, affiliationNamespace(service)) {
			return service
		}
	}
	return ""
}

// service returns the service that the namespaces name. One that an element uses counts before one that is only declared.
func (n *pidfNode) service() (found alert.Service) {
	for _, child := range n.Children {
		found = cmp.Or(found, child.service())
	}
	found = cmp.Or(serviceOfNamespace(n.XMLName.Space), found)
	for _, attribute := range n.Attributes {
		found = cmp.Or(found, serviceOfNamespace(attribute.Value))
	}
	return found
}

// childrenNamed returns the children with a name, except those in a foreign namespace. A child with no
// namespace counts, and so does one whose prefix was never declared.
func (n *pidfNode) childrenNamed(name string) (found []*pidfNode) {
	for _, child := range n.Children {
		space := child.XMLName.Space
		ours := !strings.Contains(space, ":") || strings.EqualFold(space, presenceNamespace) || serviceOfNamespace(space) != ""
		if ours && strings.EqualFold(child.XMLName.Local, name) {
			found = append(found, child)
		}
	}
	return found
}

func (n *pidfNode) attribute(name string) string {
	for _, attribute := range n.Attributes {
		if attribute.Name.Space != "xmlns" && strings.EqualFold(attribute.Name.Local, name) {
			return strings.TrimSpace(attribute.Value)
		}
	}
	return ""
}

// checkUnencrypted returns an ErrEncrypted if one of the attributes holds the kind of URI that replaces
// an encrypted value (TS 24.379 6.6.2).
func (n *pidfNode) checkUnencrypted(names ...string) error {
	for _, name := range names {
		value := strings.ToLower(n.attribute(name))
		if strings.Contains(value, ";iv=") && strings.Contains(value, ";key-id=") {
			return fmt.Errorf("%s of <%.40s>: %w", name, n.XMLName.Local, ErrEncrypted)
		}
	}
	return nil
}

func (n *pidfNode) presence() (*Presence, error) {
	if err := n.checkUnencrypted("entity"); err != nil {
		return nil, err
	}
	presence := new(Presence)
	presence.Entity, _ = alert.ParseID(n.attribute("entity")) // The info part may name it instead.
	for _, id := range n.childrenNamed("p-id") {
		presence.PublicationID = strings.TrimSpace(id.Text)
	}
	for _, node := range n.childrenNamed("tuple") {
		tuple, err := node.tuple()
		if err != nil {
			return nil, err
		}
		presence.Tuples = append(presence.Tuples, tuple)
	}
	return presence, nil
}

func (n *pidfNode) tuple() (Tuple, error) {
	if err := n.checkUnencrypted("id"); err != nil {
		return Tuple{}, err
	}
	tuple := Tuple{ID: n.attribute("id")}
	// The standard's text puts an affiliation in <status>, but a comment in the MCVideo schema puts it in <tuple>.
	for _, parent := range append(n.childrenNamed("status"), n) {
		for _, node := range parent.childrenNamed("affiliation") {
			affiliation, err := node.affiliation()
			if err != nil {
				return Tuple{}, err
			}
			tuple.Affiliations = append(tuple.Affiliations, affiliation)
		}
	}
	return tuple, nil
}

func (n *pidfNode) affiliation() (affiliation Affiliation, err error) {
	if err := n.checkUnencrypted("group", "client"); err != nil {
		return Affiliation{}, err
	}
	affiliation = Affiliation{Client: n.attribute("client"), Status: AffiliationStatus(strings.ToLower(n.attribute("status")))}
	if group := n.attribute("group"); group != "" {
		affiliation.Group, err = alert.ParseID(group)
		if err != nil {
			return Affiliation{}, fmt.Errorf("group of <affiliation>: %w", err)
		}
	}
	return affiliation, nil
}
