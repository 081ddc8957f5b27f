// Package spelling finds what a misspelt word was meant to be.
package spelling

import "strings"

// Closest finds the name that differs from a word by the fewest edits, ignoring case. It allows at most
// two edits, and fewer for a short word.
func Closest(word string, names []string) (name string, found bool) {
	fewest := min(2, len(word)/2) + 1
	for _, candidate := range names {
		if edits := editDistance(strings.ToLower(word), strings.ToLower(candidate)); edits < fewest {
			name, fewest = candidate, edits
		}
	}
	return name, name != ""
}

// editDistance returns the Levenshtein distance between two strings, counted in bytes.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
