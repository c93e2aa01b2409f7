package zmtp

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"testing"
	"time"
)

// scripted is a peer that has already said all it will.
type scripted struct {
	net.Conn
	said  *bytes.Reader
	heard bytes.Buffer
}

func (s *scripted) Read(p []byte) (int, error)       { return s.said.Read(p) }
func (s *scripted) Write(p []byte) (int, error)      { return s.heard.Write(p) }
func (s *scripted) Close() error                     { return nil }
func (s *scripted) SetReadDeadline(time.Time) error  { return nil }
func (s *scripted) SetWriteDeadline(time.Time) error { return nil }

// opening is a DEALER's greeting and READY, as RFC 37 of ZeroMQ lays them out.
var opening = "\xff\x00\x00\x00\x00\x00\x00\x00\x01\x7f\x03\x01NULL" + strings.Repeat("\x00", 48) +
	"\x04\x2c\x05READY\x0bSocket-Type\x00\x00\x00\x06DEALER\x08Identity\x00\x00\x00\x03box"

func receiveAll(stream []byte) (conn *Conn, messages []string, heard string, err error) {
	peer := &scripted{said: bytes.NewReader(stream)}
	conn, err = Open(peer, Hello{SocketType: Router})
	for err == nil {
		var message []byte
		if message, err = conn.Receive(time.Minute); err == nil {
			messages = append(messages, string(message))
		}
	}
	return conn, messages, peer.heard.String(), err
}

var conversation = opening + "\x00\x02hi" + "\x01\x01a\x00\x01b" + "\x04\x09\x04PING\x00\x0aab" +
	"\x02\x00\x00\x00\x00\x00\x00\x01\x00" + strings.Repeat("x", 256)

func TestConversation(t *testing.T) {
	conn, messages, heard, err := receiveAll([]byte(conversation))
	if !errors.Is(err, io.EOF) || conn.Peer != (Hello{SocketType: Dealer, Identity: "box"}) {
		t.Fatal(conn, err)
	}
	if !slices.Equal(messages, []string{"hi", strings.Repeat("x", 256)}) || !strings.HasSuffix(heard, "\x04\x07\x04PONGab") {
		t.Errorf("received %q, and sent %q", messages, heard)
	}
}

func TestFrameLimit(t *testing.T) {
	_, messages, _, _ := receiveAll(append([]byte(opening), frame(0, make([]byte, MaxFrame))...))
	if len(messages) != 1 || len(messages[0]) != MaxFrame {
		t.Error("a frame at the limit was refused")
	}
	// No body follows, so only a refusal on the header alone gives this error.
	for _, stream := range []string{
		opening + "\x02\x00\x00\x00\x00\x00\x10\x00\x01",
		opening + "\x02\xff\xff\xff\xff\xff\xff\xff\xff",
		opening[:64] + "\x06\x00\x00\x01\x00\x00\x00\x00\x00",
	} {
		if _, _, _, err := receiveAll([]byte(stream)); !errors.Is(err, ErrTooLarge) {
			t.Errorf("%q: %v", stream[64:], err)
		}
	}
}

func TestWrongPeerIsNamed(t *testing.T) {
	for want, stream := range map[string]string{
		"SCALER_NETWORK_BACKEND": "YMQ\x01",
		`"PLAI"`:                 strings.Replace(opening, "NULL", "PLAI", 1),
		`"STREAM" socket`:        strings.Replace(opening, "DEALER", "STREAM", 1),
		"cut short":              strings.Replace(opening, "\x03box", "\x09box", 1),
	} {
		if _, _, _, err := receiveAll([]byte(stream)); !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAddress(t *testing.T) {
	for endpoint, want := range map[string]string{
		"tcp://127.0.0.1:1": "127.0.0.1:1", "[::1]:2": "[::1]:2", "tcp://*:3": ":3", "ipc:///tmp/x": "", "tls://a:1": "", "a:65536": "", "": "",
	} {
		if got, err := Address(endpoint); got != want || (err != nil) != (want == "") {
			t.Errorf("%q: %q, %v", endpoint, got, err)
		}
	}
}

func checkStream(t *testing.T, stream []byte) {
	if _, messages, _, _ := receiveAll(stream); len(strings.Join(messages, "")) > len(stream) {
		t.Fatalf("%x gave more than was sent", stream)
	}
}

func FuzzStream(f *testing.F) {
	f.Add([]byte(conversation))
	f.Fuzz(checkStream)
}

func TestSeededMutations(t *testing.T) {
	random := rand.New(rand.NewPCG(8, 8))
	for range 10_000 {
		stream := []byte(conversation)
		for range 1 + random.IntN(3) {
			stream[random.IntN(150)] = byte(random.Uint32())
		}
		checkStream(t, stream[:random.IntN(len(stream))])
	}
}
