// Package homebrew codes the UDP datagrams between a DMR repeater and its master. It has
// no sockets. docs/dmr.md says which of them are unverified.
package homebrew

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
)

// Datagram is a [Control] or a [Traffic].
type Datagram interface{ Marshal() []byte }

// Word is the text that a datagram begins with.
type Word string

// The words that a repeater sends. A login is Login, Key and Describe, in that order.
const (
	Login    Word = "RPTL"
	Key      Word = "RPTK"
	Describe Word = "RPTC"
	Options  Word = "RPTO"
	Ping     Word = "RPTPING"
	Leave    Word = "RPTCL"
	// Announce comes from a repeater that does not log in.
	Announce Word = "DMRC"
	// Alias and Position go with a voice call.
	Alias    Word = "DMRA"
	Position Word = "DMRG"
)

// The words that a master sends.
const (
	Ack     Word = "RPTACK"
	Nak     Word = "MSTNAK"
	Pong    Word = "MSTPONG"
	Closing Word = "MSTCL"
)

// DescriptionSize is the length of the fixed-width text in a Describe.
const DescriptionSize = 294

const numberSize, anySize = 4, -1

// bodySizes is searched in order. Only its length tells a Leave from a Describe whose number begins with "L".
var bodySizes = []struct {
	word Word
	size int
}{
	{Login, 0}, {Key, sha256.Size}, {Leave, 0}, {Describe, DescriptionSize}, {Options, anySize}, {Ping, 0},
	{Announce, anySize}, {Alias, anySize}, {Position, anySize}, {Ack, 0}, {Nak, 0}, {Pong, 0}, {Closing, 0},
}

// Control is any datagram but traffic: a word, a number and perhaps a body.
type Control struct {
	Word Word
	// Number is the repeater's ID, except in the Ack of a Login, where it is the salt.
	Number uint32
	Body   []byte
}

// Marshal implements Datagram.
func (c Control) Marshal() []byte {
	return append(binary.BigEndian.AppendUint32([]byte(c.Word), c.Number), c.Body...)
}

// Proof is the body of a Key.
func Proof(salt uint32, password string) []byte {
	sum := sha256.Sum256(append(binary.BigEndian.AppendUint32(nil, salt), password...))
	return sum[:]
}

// Unmarshal reads a datagram, and keeps no reference to data. Its error quotes no more than the word.
func Unmarshal(data []byte) (Datagram, error) {
	if bytes.HasPrefix(data, []byte(trafficWord)) {
		return unmarshalTraffic(data)
	}
	for _, kind := range bodySizes {
		rest, found := bytes.CutPrefix(data, []byte(kind.word))
		size := len(rest) - numberSize
		if found && size >= 0 && (size == kind.size || kind.size == anySize) {
			return Control{kind.word, binary.BigEndian.Uint32(rest), slices.Clone(rest[numberSize:])}, nil
		}
	}
	return nil, fmt.Errorf("no Homebrew datagram begins with %+q and has %d bytes", data[:min(len(data), 4)], len(data))
}
