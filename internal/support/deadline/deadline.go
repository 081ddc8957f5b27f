// Package deadline keeps many values in the order of their deadlines. It reads no clock,
// so the state machines that use it can run on fake time.
package deadline

import (
	"container/heap"
	"iter"
	"slices"
	"time"
)

// Entry is a value in a Queue.
type Entry[T any] struct {
	Value T

	due time.Time
	// serial orders entries with the same deadline, and index is the position in the heap.
	serial uint64
	index  int
}

// Due returns the entry's deadline.
func (e *Entry[T]) Due() time.Time { return e.due }

// Queue is a priority queue, earliest deadline first. Equal deadlines come in the order in
// which they were set. The zero value is empty.
type Queue[T any] struct {
	entries    entries[T]
	lastSerial uint64
}

// Len counts the entries.
func (q *Queue[T]) Len() int { return len(q.entries) }

// Add queues a value.
func (q *Queue[T]) Add(value T, due time.Time) *Entry[T] {
	q.lastSerial++
	entry := &Entry[T]{Value: value, due: due, serial: q.lastSerial}
	heap.Push(&q.entries, entry)
	return entry
}

// Move gives an entry that is in the queue another deadline.
func (q *Queue[T]) Move(entry *Entry[T], due time.Time) {
	q.lastSerial++
	entry.due, entry.serial = due, q.lastSerial
	heap.Fix(&q.entries, entry.index)
}

// MoveAll gives every entry the deadline that a function returns for it.
func (q *Queue[T]) MoveAll(due func(*Entry[T]) time.Time) {
	for _, entry := range q.entries {
		entry.due = due(entry)
	}
	heap.Init(&q.entries)
}

// Remove takes out an entry that is in the queue.
func (q *Queue[T]) Remove(entry *Entry[T]) { heap.Remove(&q.entries, entry.index) }

// First returns the entry with the earliest deadline, or nil if there is none.
func (q *Queue[T]) First() *Entry[T] {
	if len(q.entries) == 0 {
		return nil
	}
	return q.entries[0]
}

// Next returns the earliest deadline, or the zero time if there is none.
func (q *Queue[T]) Next() time.Time {
	if len(q.entries) == 0 {
		return time.Time{}
	}
	return q.entries[0].due
}

// Expired returns the first entry if its deadline has come, and otherwise nil. The entry stays in the queue.
func (q *Queue[T]) Expired(now time.Time) *Entry[T] {
	first := q.First()
	if first == nil || first.due.After(now) {
		return nil
	}
	return first
}

// All yields the first entry, and then the others in no particular order. The queue must not change meanwhile.
func (q *Queue[T]) All() iter.Seq[*Entry[T]] { return slices.Values(q.entries) }

// entries implements heap.Interface.
type entries[T any] []*Entry[T]

func (h entries[T]) Len() int { return len(h) }

func (h entries[T]) Less(i, j int) bool {
	order := h[i].due.Compare(h[j].due)
	return order < 0 || order == 0 && h[i].serial < h[j].serial
}

func (h entries[T]) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *entries[T]) Push(item any) {
	entry := item.(*Entry[T])
	entry.index = len(*h)
	*h = append(*h, entry)
}

func (h *entries[T]) Pop() any {
	last := len(*h) - 1
	entry := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	return entry
}
