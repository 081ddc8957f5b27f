package bench

import "math"

// A user is a number of seven digits, from which its IDs, group and position are computed.
// So the receiving side can check an alert without a record of what was sent.
type user int

const (
	lowestUser, highestUser = 1_000_000, 9_999_999
	// MaxCount is the most alerts in a load, or in its backlog. There are enough users for both.
	MaxCount = 4_000_000

	radioPrefix, radioSuffix   = "sip:", "@lmr.example.org"
	mcUserPrefix, mcUserSuffix = "sip:user", "@mc.example.org"
	groupPrefix, groupSuffix   = "sip:tg", "@mc.example.org"
	identity                   = "sip:bench@lmr.example.org"
	psi                        = "sip:mcptt@mc.example.org"

	system     = "bench"
	firstGroup = 101
	groupCount = 8
	// backlogGroup is not bridged off-network, and is linked to a peer that never answers.
	backlogGroup     = 200
	deadSystem       = "bench-dead"
	multicastAddress = "239.255.88.99"
)

func (u user) group() int { return firstGroup + int(u)%groupCount }

// millidegrees returns a position that no other user has, in the north-eastern quarter of the globe.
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

// arrival is an alert or a cancel as a simulated peer received it.
type arrival struct {
	requestID
	group               int
	latitude, longitude float64
}

// correct reports whether the group and position are the user's, allowing for the rounding of TS 23.032.
func (a arrival) correct() bool {
	latitude, longitude := a.user.millidegrees()
	near := func(degrees float64, millidegrees int) bool {
		return math.Abs(degrees-float64(millidegrees)/1000) < 2*longitudeStep
	}
	return a.group == a.user.group() && (a.cancel || near(a.latitude, latitude) && near(a.longitude, longitude))
}

// requestID names one alert or cancel. Its number goes into a Call-ID or a reply subject.
type requestID struct {
	user   user
	cancel bool
}

func (id requestID) number() int {
	if id.cancel {
		return int(id.user)*10 + 1
	}
	return int(id.user) * 10
}

func requestIDOf(number int) requestID { return requestID{user(number / 10), number%10 == 1} }
