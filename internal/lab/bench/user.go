package bench

import (
	"bytes"
	"math"
	"strconv"
	"strings"
)

// A user is a number of seven digits, from which its IDs, group and position follow.
// So the far side can check an alert without remembering it.
type user int

const (
	lowestUser, highestUser = 1_000_000, 9_999_999
	// MaxCount leaves room among the users for a load and its backlog.
	MaxCount = 4_000_000

	radioPrefix, radioSuffix   = "sip:", "@lmr.example.org"
	mcUserPrefix, mcUserSuffix = "sip:user", "@mc.example.org"
	groupPrefix, groupSuffix   = "sip:tg", "@mc.example.org"
	identity                   = "sip:bench@lmr.example.org"
	psi                        = "sip:mcptt@mc.example.org"

	system     = "bench"
	firstGroup = 101
	groupCount = 8
	// backlogGroup is not bridged off-network, and is linked to a system that nobody plays.
	backlogGroup     = 200
	deadSystem       = "bench-dead"
	multicastAddress = "239.255.88.99"
)

func (u user) group() int { return firstGroup + int(u)%groupCount }

// millidegrees is a position that no other user has, to the north and east.
func (u user) millidegrees() (latitude, longitude int) {
	const rows = 70_000
	return 1000 + int(u)%rows, 1000 * (int(u) / rows)
}

// The units of a coded position (TS 23.032 6.1), in degrees.
const (
	latitudeStep  = 90.0 / (1 << 23)
	longitudeStep = 360.0 / (1 << 24)
)

func (u user) codedPosition() (latitude, longitude int) {
	latitude, longitude = u.millidegrees()
	return int(float64(latitude) / 1000 / latitudeStep), int(float64(longitude) / 1000 / longitudeStep)
}

// sighting is an alert or a cancel as a far side sees it.
type sighting struct {
	ticket
	group               int
	latitude, longitude float64
}

// correct allows for the rounding of a position to its code.
func (s sighting) correct() bool {
	latitude, longitude := s.user.millidegrees()
	near := func(degrees float64, millidegrees int) bool {
		return math.Abs(degrees-float64(millidegrees)/1000) < 2*longitudeStep
	}
	return s.group == s.user.group() && (s.cancel || near(s.latitude, latitude) && near(s.longitude, longitude))
}

// ticket names one alert or cancel. Its number goes into a Call-ID or a reply subject.
type ticket struct {
	user   user
	cancel bool
}

func (t ticket) number() int {
	if t.cancel {
		return int(t.user)*10 + 1
	}
	return int(t.user) * 10
}

func ticketOf(number int) ticket { return ticket{user(number / 10), number%10 == 1} }

// template is a message with gaps for whole numbers.
type template []string

func newTemplate(text string) template {
	return strings.Split(strings.ReplaceAll(text, "\n", "\r\n"), "{}")
}

func (t template) fill(out []byte, numbers ...int) []byte {
	for i, number := range numbers {
		out = strconv.AppendInt(append(out, t[i]...), int64(number), 10)
	}
	return append(out, t[len(numbers)]...)
}

// whole reads a number that is not negative, and gives -1 for anything else.
func whole(text []byte) int {
	number, err := strconv.ParseUint(string(text), 10, 31)
	if err != nil {
		return -1
	}
	return int(number)
}

// decimal gives 0, which is no user's coordinate, for what it cannot read.
func decimal(text []byte) float64 {
	number, _ := strconv.ParseFloat(string(text), 64)
	return number
}

// numberIn reads the number in an ID of ours, and gives -1 for any other ID.
func numberIn(id []byte, prefix, suffix string) int {
	id, begins := bytes.CutPrefix(id, []byte(prefix))
	id, ends := bytes.CutSuffix(id, []byte(suffix))
	if !begins || !ends {
		return -1
	}
	return whole(id)
}

// userIn reads the ID of a user whose alerts go in a direction.
func userIn(id []byte, direction Direction) user {
	if direction == LMRToMC {
		return user(numberIn(id, radioPrefix, radioSuffix))
	}
	return user(numberIn(id, mcUserPrefix, mcUserSuffix))
}

// element returns the first text inside the XML element whose tag begins with start.
func element(document []byte, start string) []byte {
	_, rest, _ := bytes.Cut(document, []byte(start))
	for len(rest) > 0 {
		if _, rest, _ = bytes.Cut(rest, []byte(">")); !bytes.HasPrefix(rest, []byte("<")) {
			break
		}
	}
	text, _, _ := bytes.Cut(rest, []byte("<"))
	return text
}
