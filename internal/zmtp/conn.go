// Package zmtp speaks ZeroMQ's wire protocol (ZMTP 3, NULL mechanism) between a ROUTER and a DEALER.
//
// It stands in for a ZeroMQ library because the pure-Go one allocates whatever
// size a frame announces. A Conn is one peer; routing and redialling are the caller's.
package zmtp

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"sync"
	"time"
)

// MaxFrame is the size in bytes of the largest frame that is accepted.
const MaxFrame = 1 << 20

// ErrTooLarge is a frame that announces more than MaxFrame. The connection is of no further use.
var ErrTooLarge = errors.New("a frame is over the limit of 1 MiB")

const (
	flagMore    = 1
	flagLong    = 2
	flagCommand = 4

	writeTimeout = 5 * time.Second
)

// Conn is a connection that has shaken hands. One goroutine may receive while any number send.
type Conn struct {
	// Peer is what the other end said of itself.
	Peer Hello

	conn    net.Conn
	reader  *bufio.Reader
	writing sync.Mutex
}

// Receive returns the next message, or fails if nothing arrives for as long as patience.
// Messages of several frames, which Scaler never sends, are dropped.
func (c *Conn) Receive(patience time.Duration) ([]byte, error) {
	for partial := false; ; {
		if err := c.conn.SetReadDeadline(time.Now().Add(patience)); err != nil {
			return nil, err
		}
		flags, body, err := readFrame(c.reader)
		switch {
		case err != nil:
			return nil, err
		case flags&flagCommand != 0:
			if err := c.answerPing(body); err != nil {
				return nil, err
			}
		case flags&flagMore == 0 && !partial:
			return body, nil
		default:
			partial = flags&flagMore != 0
		}
	}
}

func (c *Conn) answerPing(command []byte) error {
	const timeToLive, longestContext = 2, 16
	rest, isPing := bytes.CutPrefix(command, []byte("\x04PING"))
	if !isPing || len(rest) < timeToLive || len(rest) > timeToLive+longestContext {
		return nil
	}
	return c.write(frame(flagCommand, append([]byte("\x04PONG"), rest[timeToLive:]...)))
}

// Send sends a message of one frame. A peer that does not take it in time is disconnected.
func (c *Conn) Send(message []byte) error { return c.write(frame(0, message)) }

func (c *Conn) write(data []byte) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	err := c.conn.SetWriteDeadline(time.Now().Add(writeTimeout))
	if err == nil {
		_, err = c.conn.Write(data)
	}
	if err != nil {
		_ = c.conn.Close()
	}
	return err
}

// Close ends the connection.
func (c *Conn) Close() error { return c.conn.Close() }

func frame(flags byte, body []byte) []byte {
	if len(body) <= math.MaxUint8 {
		return append([]byte{flags, byte(len(body))}, body...)
	}
	return append(binary.BigEndian.AppendUint64([]byte{flags | flagLong}, uint64(len(body))), body...)
}

func readFrame(reader *bufio.Reader) (flags byte, body []byte, err error) {
	if flags, err = reader.ReadByte(); err != nil {
		return 0, nil, err
	}
	if flags&^(flagMore|flagLong|flagCommand) != 0 {
		return 0, nil, fmt.Errorf("a frame has the unknown flags %#x", flags)
	}
	var field [8]byte
	width := 1
	if flags&flagLong != 0 {
		width = len(field)
	}
	if _, err := io.ReadFull(reader, field[len(field)-width:]); err != nil {
		return 0, nil, err
	}
	size := binary.BigEndian.Uint64(field[:])
	if size > MaxFrame {
		return 0, nil, fmt.Errorf("%w: it announces %d bytes", ErrTooLarge, size)
	}
	// Memory is taken as bytes arrive, not as they are promised.
	body, err = io.ReadAll(io.LimitReader(reader, int64(size)))
	if err == nil && uint64(len(body)) < size {
		err = io.ErrUnexpectedEOF
	}
	return flags, body, err
}
