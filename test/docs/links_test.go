// Package docs_test checks the project's Markdown files.
package docs_test

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	codeBlock   = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ +(.+?)\s*$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

func TestEveryRelativeLinkResolves(t *testing.T) {
	checked, broken := checkLinks(t, os.DirFS("../.."))
	assert.Positive(t, checked)
	assert.Empty(t, broken)
}

func TestBrokenLinksAreFound(t *testing.T) {
	_, broken := checkLinks(t, fstest.MapFS{
		"README.md": {Data: []byte("[a](docs/a.md#users-mappingusers) [b](docs/b.md) [c](https://example.org) [d](docs)")},
		"docs/a.md": {Data: []byte("## Users: `mapping.users`\n```sh\n# comment\n```\n[a](#comment) [b](../README.md)")},
	})
	assert.Equal(t, []string{"README.md: docs/b.md", "docs/a.md: #comment"}, broken)
}

// checkLinks follows the relative links of all Markdown files outside hidden folders.
func checkLinks(t *testing.T, project fs.FS) (checked int, broken []string) {
	require.NoError(t, fs.WalkDir(project, ".", func(file string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && file != "." && strings.HasPrefix(entry.Name(), "."):
			return fs.SkipDir
		case path.Ext(file) != ".md":
			return nil
		}
		for _, match := range link.FindAllStringSubmatch(prose(t, project, file), -1) {
			target := match[1]
			if strings.Contains(target, ":") {
				continue // A link with a scheme leads out of the project.
			}
			checked++
			if !resolves(t, project, file, target) {
				broken = append(broken, file+": "+target)
			}
		}
		return nil
	}))
	return checked, broken
}

// resolves reports whether a link leads to a file that exists, and to one of its headings if it names one.
func resolves(t *testing.T, project fs.FS, file, target string) bool {
	relative, anchor, _ := strings.Cut(target, "#")
	if relative != "" {
		file = path.Join(path.Dir(file), relative)
	}
	if _, err := fs.Stat(project, file); err != nil {
		return false
	}
	return anchor == "" || slices.ContainsFunc(heading.FindAllStringSubmatch(prose(t, project, file), -1), func(match []string) bool {
		return anchorOf(match[1]) == anchor
	})
}

// anchorOf names a heading as GitHub does.
func anchorOf(title string) string {
	return strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(title), ""), " ", "-")
}

// prose returns a file's text without its code blocks.
func prose(t *testing.T, project fs.FS, file string) string {
	text, err := fs.ReadFile(project, file)
	require.NoError(t, err)
	return codeBlock.ReplaceAllString(string(text), "")
}
