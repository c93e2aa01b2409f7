package zmtp

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"
)

// The socket types.
const (
	Router = "ROUTER"
	Dealer = "DEALER"
)

// MaxIdentity is the length in bytes of the longest identity.
const MaxIdentity = 255

const handshakeTimeout = 10 * time.Second

// Hello is what one end says of itself as a connection opens.
type Hello struct {
	SocketType string
	Identity   string
	// Instance travels in a property of our own, which other ZeroMQ programs ignore.
	Instance string
}

const readyCommand = "\x05READY"

func (h *Hello) properties() map[string]*string {
	return map[string]*string{"socket-type": &h.SocketType, "identity": &h.Identity, "x-streamweave-instance": &h.Instance}
}

// Address returns the host and port of "tcp://host:port" or "host:port". The host * stands for every interface.
func Address(endpoint string) (string, error) {
	host, port, err := net.SplitHostPort(strings.TrimPrefix(endpoint, "tcp://"))
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil || strings.Contains(host, "/") {
		return "", fmt.Errorf("%q is not a TCP address, such as tcp://127.0.0.1:9462", endpoint)
	}
	return net.JoinHostPort(strings.TrimPrefix(host, "*"), port), nil
}

// Open shakes hands over conn, and closes it if that fails.
func Open(conn net.Conn, own Hello) (*Conn, error) {
	c := &Conn{conn: conn, reader: bufio.NewReader(conn)}
	if err := c.shakeHands(own); err != nil {
		_ = conn.Close()
		return nil, fmt.Errorf("ZeroMQ handshake: %w", err)
	}
	return c, nil
}

func (c *Conn) shakeHands(own Hello) error {
	if err := c.conn.SetReadDeadline(time.Now().Add(handshakeTimeout)); err != nil {
		return err
	}
	if err := c.greet(); err != nil {
		return err
	}
	if err := c.write(frame(flagCommand, own.encode())); err != nil {
		return err
	}
	flags, body, err := readFrame(c.reader)
	if err != nil {
		return err
	}
	properties, isReady := bytes.CutPrefix(body, []byte(readyCommand))
	if flags&flagCommand == 0 || !isReady {
		return fmt.Errorf("expected READY, got %.40q", body)
	}
	if err := c.Peer.decode(properties); err != nil {
		return err
	}
	if c.Peer.SocketType != Router && c.Peer.SocketType != Dealer {
		return fmt.Errorf("the peer is a %.20q socket, not a ROUTER or a DEALER", c.Peer.SocketType)
	}
	return nil
}

func (c *Conn) greet() error {
	const signatureEnd, version, mechanism, mechanismEnd = 9, 10, 12, 32
	greeting := [64]byte{0: 0xff, signatureEnd: 0x7f, version: 3, version + 1: 1}
	copy(greeting[mechanism:], "NULL")
	if err := c.write(greeting[:]); err != nil {
		return err
	}
	// Another protocol shows in the first byte, and may never send a whole greeting.
	if first, err := c.reader.Peek(1); err != nil {
		return err
	} else if first[0] != 0xff {
		return errors.New("the peer does not speak ZeroMQ; OpenGRIS Scaler 2 needs SCALER_NETWORK_BACKEND=zmq")
	}
	if _, err := io.ReadFull(c.reader, greeting[:]); err != nil {
		return err
	}
	if greeting[signatureEnd]&1 == 0 || greeting[version] < 3 {
		return errors.New("the peer's ZeroMQ is older than version 4")
	}
	if name := bytes.TrimRight(greeting[mechanism:mechanismEnd], "\x00"); string(name) != "NULL" {
		return fmt.Errorf("the peer wants the security mechanism %q, and only NULL is spoken here", name)
	}
	return nil
}

func (h Hello) encode() []byte {
	body := []byte(readyCommand)
	for _, property := range [][2]string{{"Socket-Type", h.SocketType}, {"Identity", h.Identity}, {"X-StreamWeave-Instance", h.Instance}} {
		if name, value := property[0], property[1]; value != "" {
			body = append(append(body, byte(len(name))), name...)
			body = append(binary.BigEndian.AppendUint32(body, uint32(len(value))), value...)
		}
	}
	return body
}

func (h *Hello) decode(data []byte) error {
	errCutShort := errors.New("a property is cut short")
	known := h.properties()
	for len(data) > 0 {
		nameEnd := 1 + int(data[0])
		if len(data) < nameEnd+4 {
			return errCutShort
		}
		name, size := strings.ToLower(string(data[1:nameEnd])), binary.BigEndian.Uint32(data[nameEnd:])
		if data = data[nameEnd+4:]; uint64(size) > uint64(len(data)) {
			return errCutShort
		}
		if field := known[name]; field != nil {
			if size > MaxIdentity {
				return fmt.Errorf("the property %s is over the limit of %d bytes", name, MaxIdentity)
			}
			*field = string(data[:size])
		}
		data = data[size:]
	}
	return nil
}
