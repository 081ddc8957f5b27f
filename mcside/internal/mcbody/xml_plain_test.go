package mcbody

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/lmr-iwf/iwf/alert"
)

// plainDocuments returns documents that the fast reader must accept.
func plainDocuments() []string {
	documents := []string{
		sameAlert["prefixed"], sameAlert["undeclared"],
		params("\r\n\t<mc-org type='Normal' >Sapeurs\rd'Évry > 1</mc-org >\r\n<anyExt />\r\n") + "\r\n",
	}
	for _, service := range alert.Services() {
		documents = append(documents, string(writeInfo(dialects[service], everyField())), string(writeLocation(dialects[service], london())))
	}
	return documents
}

// readersAgree fails the test if the two readers differ over a document. It reports whether the fast one accepted it.
func readersAgree(t require.TestingT, document string) bool {
	content := toUTF8([]byte(document), "")
	plain := parsePlain(content)
	if plain == nil {
		return false
	}
	tolerant, err := parseTolerantly(content)
	require.NoError(t, err)
	require.Equal(t, tolerant, plain)
	require.Equal(t, toUTF8([]byte(document), ""), content, "the input was written to")
	return true
}

func TestOrdinaryDocumentsArePlain(t *testing.T) {
	for _, document := range plainDocuments() {
		assert.True(t, readersAgree(t, document), document)
	}
}

func TestBothReadersAgreeOnDamagedDocuments(t *testing.T) {
	pieces := rapid.SampledFrom(append(strings.Split("<>/:='\" \t\r\n&1-é\x00\u00a0", ""),
		"", "]]>", "&amp;", "<!-- -->", "<![CDATA[x]]>", "<?x?>", "<a>", "</a>", "<a/>", ` xmlns="x"`, ` type="Encrypted"`))
	rapid.Check(t, func(t *rapid.T) {
		document, piece := rapid.SampledFrom(plainDocuments()).Draw(t, "document"), pieces.Draw(t, "piece")
		cut := rapid.IntRange(0, 1).Draw(t, "cut")
		for at := rapid.IntRange(0, 15).Draw(t, "first"); at < len(document); at += 16 {
			readersAgree(t, document[:at]+piece+document[at+cut:])
		}
	})
}

func FuzzBothReadersAgree(f *testing.F) {
	for _, document := range plainDocuments() {
		f.Add(document)
	}
	for _, document := range sameAlert {
		f.Add(document)
	}
	f.Fuzz(func(t *testing.T, document string) { readersAgree(t, document) })
}
