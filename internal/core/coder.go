package core

import (
	"encoding/binary"
	"math"
	"net/netip"
	"time"
)

// coder appends values to data or, if reading, takes them from it. One function can
// therefore describe a layout for both directions, and the two cannot drift apart.
type coder struct {
	reading bool
	data    []byte
	// broken is set once reading has failed. Every later value is then zero.
	broken bool
	seen   map[string]string
}

func (c *coder) take(count uint64) []byte {
	c.broken = c.broken || count > uint64(len(c.data))
	if c.broken {
		return nil
	}
	taken := c.data[:count]
	c.data = c.data[count:]
	return taken
}

func number[T ~int | ~int64 | ~uint64](c *coder, value *T) {
	if !c.reading {
		c.data = binary.AppendUvarint(c.data, uint64(*value))
		return
	}
	read, size := binary.Uvarint(c.data)
	c.broken = c.broken || size <= 0
	if !c.broken {
		*value, c.data = T(read), c.data[size:]
	}
}

// span codes the length of some text and then the text. It returns what it read.
func (c *coder) span(written string) []byte {
	size := uint64(len(written))
	number(c, &size)
	if c.reading {
		return c.take(size)
	}
	c.data = append(c.data, written...)
	return nil
}

func text[T ~string](c *coder, value *T) {
	if read := c.span(string(*value)); c.reading {
		*value = T(read)
	}
}

// common is text that is kept in memory once, however many records hold it.
func common[T ~string](c *coder, value *T) {
	read := c.span(string(*value))
	if len(read) == 0 {
		return
	}
	shared, found := c.seen[string(read)]
	if !found {
		shared = string(read)
		c.seen[shared] = shared
	}
	*value = T(shared)
}

func (c *coder) flags(flags ...*bool) {
	var bits uint64
	for i, flag := range flags {
		if *flag && !c.reading {
			bits |= 1 << i
		}
	}
	number(c, &bits)
	if c.reading {
		for i, flag := range flags {
			*flag = bits&(1<<i) != 0
		}
	}
}

// present codes whether a pointer is set, and makes what it points to when reading.
func present[T any](c *coder, pointer **T) bool {
	set := *pointer != nil
	c.flags(&set)
	if set && c.reading {
		*pointer = new(T)
	}
	return set
}

// length codes how long a list is, and makes it when reading.
func length[T any](c *coder, list *[]T) int {
	count := uint64(len(*list))
	number(c, &count)
	if c.reading && count > 0 {
		c.broken = c.broken || count > uint64(len(c.data))
		if !c.broken {
			*list = make([]T, count)
		}
	}
	return len(*list)
}

func (c *coder) float(value *float64) {
	if !c.reading {
		c.data = binary.BigEndian.AppendUint64(c.data, math.Float64bits(*value))
	} else if read := c.take(8); read != nil {
		*value = math.Float64frombits(binary.BigEndian.Uint64(read))
		c.broken = math.IsNaN(*value) || math.IsInf(*value, 0)
	}
}

func (c *coder) time(value *time.Time) {
	var nanoseconds int64
	if !value.IsZero() {
		nanoseconds = value.UnixNano()
	}
	number(c, &nanoseconds)
	if c.reading && nanoseconds != 0 {
		*value = time.Unix(0, nanoseconds).UTC()
	}
}

func (c *coder) address(value *netip.Addr) {
	if read := c.span(string(value.AsSlice())); len(read) > 0 {
		var valid bool
		*value, valid = netip.AddrFromSlice(read)
		c.broken = !valid
	}
}
