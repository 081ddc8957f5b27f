package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lmr-iwf/iwf/internal/lab/bench"
)

// table is printed whole, so that no line of progress comes between its rows.
type table struct{ text strings.Builder }

func newTable(headings ...string) *table {
	t := &table{}
	t.row(headings...)
	t.text.WriteString(strings.Repeat("|---", len(headings)) + "|\n")
	return t
}

func (t *table) row(cells ...string) { fmt.Fprintf(&t.text, "| %s |\n", strings.Join(cells, " | ")) }

func (t *table) print() { fmt.Print("\n", t.text.String()) }

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// number rounds to a whole number, and groups its digits.
func number[T int | float64](value T) string {
	text := fmt.Sprintf("%.0f", float64(value))
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

func ms(value bench.Milliseconds) string { return fmt.Sprintf("%.1f ms", value) }
func seconds(value float64) string       { return fmt.Sprintf("%.2f s", value) }
func microseconds(value float64) string  { return number(value) + " µs" }
func mib(value bench.MiB) string         { return number(float64(value)) + " MiB" }
func ratio(value, base float64) string   { return fmt.Sprintf("%.2f×", value/base) }
