// Package dmrsim is a simulated DMR repeater, with the radios in its range.
package dmrsim

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"github.com/lmr-iwf/iwf/internal/radio/dmr/air"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/homebrew"
)

const (
	// retryInterval is the time between keep-alives, login attempts and a radio's retries.
	retryInterval = time.Second
	// maxBursts is how many bursts are kept for Next.
	maxBursts = 1024
)

// Config describes a repeater.
type Config struct {
	// Master is the gateway's dmr.listen.
	Master           string
	Password         string
	ID               uint32
	Slot, ColourCode uint8
}

// Burst is something that the master had the repeater send. One of Alarm and Ack is set.
type Burst struct {
	Alarm            *air.Alarm
	Ack              *air.Ack
	Slot, ColourCode uint8
}

func (b Burst) String() string {
	if b.Ack != nil {
		return fmt.Sprintf("acknowledgement to radio %d from %d, slot %d, colour code %d", b.Ack.Radio, b.Ack.From, b.Slot, b.ColourCode)
	}
	return fmt.Sprintf("alarm of radio %d on talkgroup %d, slot %d, colour code %d", b.Alarm.Radio, b.Alarm.Talkgroup, b.Slot, b.ColourCode)
}

// Repeater keeps itself logged in, as a real one does.
type Repeater struct {
	config  Config
	conn    net.Conn
	bursts  chan Burst
	running sync.WaitGroup

	// lastRequest is the last control word sent, and loginEnded is called with the result of each login.
	lastRequest homebrew.Word
	loginEnded  func(error)
}

// Connect returns once the repeater has logged in.
func Connect(ctx context.Context, config Config) (*Repeater, error) {
	conn, err := net.Dial("udp", config.Master)
	if err != nil {
		return nil, err
	}
	first := make(chan error, 1)
	var once sync.Once
	r := &Repeater{config: config, conn: conn, bursts: make(chan Burst, maxBursts)}
	r.loginEnded = func(err error) { once.Do(func() { first <- err }) }
	r.running.Go(r.run)
	select {
	case err = <-first:
	case <-ctx.Done():
		err = fmt.Errorf("no master answers at %s: %w", config.Master, ctx.Err())
	}
	if err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func (r *Repeater) run() {
	buffer := make([]byte, 2048)
	r.request(homebrew.Login, nil)
	for {
		size, err := r.conn.Read(buffer)
		timeout, _ := errors.AsType[net.Error](err)
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err == nil:
			r.receive(buffer[:size])
		case timeout == nil || !timeout.Timeout(): // The master's port is closed.
		case r.lastRequest == homebrew.Ping:
			r.request(homebrew.Ping, nil)
		default:
			r.request(homebrew.Login, nil)
		}
	}
}

// request sends a control datagram, and gives the master retryInterval to answer.
func (r *Repeater) request(word homebrew.Word, body []byte) {
	r.lastRequest = word
	_ = r.conn.SetReadDeadline(time.Now().Add(retryInterval)) // It fails only once closed.
	r.write(homebrew.Control{Word: word, Number: r.config.ID, Body: body})
}

// write ignores a failure, which is one more way to lose a datagram.
func (r *Repeater) write(datagram homebrew.Datagram) { _, _ = r.conn.Write(datagram.Marshal()) }

func (r *Repeater) receive(data []byte) {
	datagram, _ := homebrew.Unmarshal(data) // What cannot be read is nil.
	switch d := datagram.(type) {
	case homebrew.Control:
		r.handleControl(d)
	case homebrew.Traffic:
		r.putOnAir(d)
	}
}

func (r *Repeater) handleControl(c homebrew.Control) {
	switch {
	case c.Word == homebrew.Nak && r.lastRequest == homebrew.Key:
		r.loginEnded(errors.New("the master refused the password"))
	case c.Word == homebrew.Nak || c.Word == homebrew.Closing:
		r.request(homebrew.Login, nil)
	case c.Word != homebrew.Ack:
	case r.lastRequest == homebrew.Login:
		r.request(homebrew.Key, homebrew.Proof(c.Number, r.config.Password))
	case c.Number != r.config.ID: // This is a second salt, for a login that was repeated.
	case r.lastRequest == homebrew.Key:
		r.request(homebrew.Describe, bytes.Repeat([]byte(" "), homebrew.DescriptionSize))
	case r.lastRequest == homebrew.Describe:
		r.request(homebrew.Ping, nil)
		r.loginEnded(nil)
	}
}

func (r *Repeater) putOnAir(traffic homebrew.Traffic) {
	block, colourCode, err := air.Decode(traffic.Burst)
	burst := Burst{Slot: traffic.Slot, ColourCode: colourCode}
	if alarm, ok := block.Alarm(); ok {
		burst.Alarm = &alarm
	}
	if ack, ok := block.Ack(); ok {
		burst.Ack = &ack
	}
	if err == nil && (burst.Alarm != nil || burst.Ack != nil) && len(r.bursts) < maxBursts {
		r.bursts <- burst
	}
}

// Hear passes on traffic as if a radio had sent it.
func (r *Repeater) Hear(traffic homebrew.Traffic) {
	traffic.Repeater, traffic.Stream = r.config.ID, rand.Uint32()
	r.write(traffic)
}

// Next returns the next burst from the master that is wanted, and discards those before it.
func (r *Repeater) Next(ctx context.Context, wanted func(Burst) bool) (Burst, error) {
	for {
		select {
		case burst := <-r.bursts:
			if wanted(burst) {
				return burst, nil
			}
		case <-ctx.Done():
			return Burst{}, ctx.Err()
		}
	}
}

// Alarm has a radio send an alarm until it is acknowledged, and returns the acknowledgement.
func (r *Repeater) Alarm(ctx context.Context, alarm air.Alarm) (Burst, error) {
	for ctx.Err() == nil {
		r.Hear(homebrew.Alarm(alarm, r.config.Slot, r.config.ColourCode))
		attempt, cancel := context.WithTimeout(ctx, retryInterval)
		burst, err := r.Next(attempt, func(b Burst) bool { return b.Ack != nil && b.Ack.Radio == alarm.Radio })
		cancel()
		if err == nil {
			return burst, nil
		}
	}
	return Burst{}, fmt.Errorf("the alarm of radio %d was not acknowledged: %w", alarm.Radio, ctx.Err())
}

// Close logs out.
func (r *Repeater) Close() error {
	r.write(homebrew.Control{Word: homebrew.Leave, Number: r.config.ID})
	defer r.running.Wait()
	return r.conn.Close()
}
