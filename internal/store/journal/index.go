package journal

// messageCost is added to the size of each message. Reading one at start-up takes about
// as long as this many bytes, so counting it makes compaction merge small messages.
const messageCost = 4 << 10

// index knows which message holds each live record. It holds no values.
type index struct {
	// last is the sequence of the newest message.
	last uint64
	// floor is the floor in the newest message: the sequence of the oldest message that is still needed.
	floor uint64
	// messages are those from floor on, oldest first.
	messages  []*message
	locations map[string]location
	parts     partIndex

	liveBytes   int // of the live records
	storedBytes int // of the messages from floor on
	// purgeableBytes are in messages below floor that have not been purged.
	purgeableBytes int
}

type message struct {
	sequence    uint64
	size        int
	liveRecords int
}

// location is where the latest value of a key is stored.
type location struct {
	message *message
	// ordinal is the record's number within the message, which may hold earlier values of the key too.
	ordinal, size int32
}

func newIndex() *index { return &index{locations: map[string]location{}, parts: partIndex{}} }

// add enters a message that is now the newest in the stream.
func (x *index) add(sequence uint64, content frame) {
	added := &message{sequence: sequence, size: messageCost + frameOverhead + sizeOf(content.records)}
	for i, record := range content.records {
		x.forget(record.Key)
		if record.Value != nil {
			x.locations[record.Key] = location{added, int32(i), int32(record.size())}
			x.liveBytes += record.size()
			added.liveRecords++
			x.parts.add(record.Key)
		}
	}
	x.messages = append(x.messages, added)
	x.storedBytes += added.size
	x.last, x.floor = sequence, content.floor
	for len(x.messages) > 0 && x.messages[0].sequence < x.floor {
		x.storedBytes -= x.messages[0].size
		x.purgeableBytes += x.messages[0].size
		x.messages = x.messages[1:]
	}
}

func (x *index) forget(key string) {
	if old, found := x.locations[key]; found {
		old.message.liveRecords--
		x.liveBytes -= int(old.size)
		delete(x.locations, key)
		x.parts.remove(key)
	}
}

// liveRecords picks, from the records of one message, those that hold the latest value of their key.
func (x *index) liveRecords(sequence uint64, records []Record) []Record {
	var live []Record
	for i, record := range records {
		if location, found := x.locations[record.Key]; found && location.message.sequence == sequence && int(location.ordinal) == i {
			live = append(live, record)
		}
	}
	return live
}

// firstNeeded returns the sequence of the oldest message from the given one on
// that holds a live record, or else that of the next message to be written.
func (x *index) firstNeeded(from uint64) uint64 {
	for _, message := range x.messages {
		if message.sequence >= from && message.liveRecords > 0 {
			return message.sequence
		}
	}
	return x.last + 1
}

// endOfStep returns the last of the messages, from the given one on, that together reach size bytes.
func (x *index) endOfStep(from uint64, size int) uint64 {
	for _, message := range x.messages {
		if message.sequence < from {
			continue
		}
		size -= message.size
		if size <= 0 {
			return message.sequence
		}
	}
	return x.last
}
