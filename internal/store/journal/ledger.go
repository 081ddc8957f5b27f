package journal

// messageCost is added to the size of each message. Reading one at start-up takes about
// as long as this many bytes, so counting it makes compaction merge small messages.
const messageCost = 4 << 10

// ledger knows which message holds each live record. It holds no values.
type ledger struct {
	// last is the sequence of the newest message.
	last uint64
	// floor is the one that the newest message states.
	floor uint64
	// messages are those from floor on, oldest first.
	messages []*message
	homes    map[string]home
	parts    partIndex

	liveBytes   int // of the live records
	storedBytes int // of messages
	// spentBytes are in messages below floor that have not been purged.
	spentBytes int
}

type message struct {
	sequence    uint64
	size        int
	liveRecords int
}

// home is where the latest value of a key is stored.
type home struct {
	message *message
	// index tells the latest from an earlier value in the same message.
	index, size int32
}

func newLedger() *ledger { return &ledger{homes: map[string]home{}, parts: partIndex{}} }

// add enters a message that is now the newest in the stream.
func (l *ledger) add(sequence uint64, content frame) {
	added := &message{sequence: sequence, size: messageCost + frameOverhead + sizeOf(content.records)}
	for i, record := range content.records {
		l.forget(record.Key)
		if record.Value != nil {
			l.homes[record.Key] = home{added, int32(i), int32(record.size())}
			l.liveBytes += record.size()
			added.liveRecords++
			l.parts.add(record.Key)
		}
	}
	l.messages = append(l.messages, added)
	l.storedBytes += added.size
	l.last, l.floor = sequence, content.floor
	for len(l.messages) > 0 && l.messages[0].sequence < l.floor {
		l.storedBytes -= l.messages[0].size
		l.spentBytes += l.messages[0].size
		l.messages = l.messages[1:]
	}
}

func (l *ledger) forget(key string) {
	if old, found := l.homes[key]; found {
		old.message.liveRecords--
		l.liveBytes -= int(old.size)
		delete(l.homes, key)
		l.parts.remove(key)
	}
}

// liveRecords picks, from the records of one message, those that hold the latest value of their key.
func (l *ledger) liveRecords(sequence uint64, records []Record) []Record {
	var live []Record
	for i, record := range records {
		if home, found := l.homes[record.Key]; found && home.message.sequence == sequence && int(home.index) == i {
			live = append(live, record)
		}
	}
	return live
}

// firstNeeded returns the sequence of the oldest message from the given one on
// that holds a live record, or else that of the next message to be written.
func (l *ledger) firstNeeded(from uint64) uint64 {
	for _, message := range l.messages {
		if message.sequence >= from && message.liveRecords > 0 {
			return message.sequence
		}
	}
	return l.last + 1
}

// endOfStep returns the last of the messages, from the given one on, that together reach size bytes.
func (l *ledger) endOfStep(from uint64, size int) uint64 {
	for _, message := range l.messages {
		if message.sequence < from {
			continue
		}
		if size -= message.size; size <= 0 {
			return message.sequence
		}
	}
	return l.last
}
