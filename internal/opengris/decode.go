package opengris

import (
	"encoding/binary"
	"errors"
	"fmt"

	capnp "zombiezen.com/go/capnproto2"
)

// Pointers may share their target, so a small message can stand for a huge value. These limits stop that.
const (
	// MaxText is the length in bytes of the longest id or name.
	MaxText = 1024
	// MaxCapabilities is the most capabilities in one set.
	MaxCapabilities = 256

	maxSegments  = 512
	maxRequests  = 1024
	maxWorkerIDs = 1 << 16
	maxBytesRead = 2 << 20
)

// Decode reads the body of one frame. It returns nil for a message that is none of the dialect's.
func Decode(dialect Dialect, data []byte) (message Message, err error) {
	// The library panics on some malformed pointers, and the reader below on whatever it refuses.
	defer func() {
		if cause := recover(); cause != nil {
			message, err = nil, fmt.Errorf("malformed message: %v", cause)
		}
	}()
	return decode(dialect, data), nil
}

func decode(dialect Dialect, data []byte) Message {
	if len(data) < 8 || binary.LittleEndian.Uint32(data) >= maxSegments {
		panic("it has no valid segment table")
	}
	parsed, err := capnp.Unmarshal(data)
	must(err)
	parsed.TraverseLimit = maxBytesRead
	pointer, err := parsed.RootPtr()
	must(err)
	root := structAt(pointer)
	switch member := root.Uint16(0); {
	case member == memberEcho:
		return Echo{}
	case member == memberHeartbeat && dialect == Adapter:
		return readAdapterHeartbeat(structAt(follow(root, 0)))
	case member == memberHeartbeat:
		body := structAt(follow(root, 0))
		return ManagerHeartbeat{MaxWorkers: body.Uint32(0), Capabilities: capabilitiesAt(follow(body, 0)), ID: dataAt(follow(body, 1))}
	case member == memberCommand && dialect == Adapter:
		body := structAt(follow(root, 0))
		return Command{GroupID: dataAt(follow(body, 0)), Action: Action(body.Uint16(0)), Capabilities: capabilitiesAt(follow(body, 1))}
	case member == memberCommand:
		return readSetDesired(structAt(follow(root, 0)))
	case member == memberResponse && dialect == Adapter:
		return readResponse(structAt(follow(root, 0)))
	}
	return nil
}

func readAdapterHeartbeat(body capnp.Struct) AdapterHeartbeat {
	// A manager's heartbeat fits this layout too, and its sender would be given starts that it never answers.
	if body.Uint32(4) == 0 && follow(body, 1).IsValid() {
		panic("it has an id and no group size; does the peer speak the manager dialect?")
	}
	return AdapterHeartbeat{MaxGroups: body.Uint32(0), GroupSize: body.Uint32(4), Capabilities: capabilitiesAt(follow(body, 0))}
}

func readSetDesired(body capnp.Struct) SetDesired {
	// Read as a manager's, an adapter's command would be an order to stop every worker.
	if requests := follow(body, 0); !requests.IsValid() || requests.Data() != nil {
		panic("it has no list of requests; does the peer speak the adapter dialect?")
	}
	var message SetDesired
	list := listAt(follow(body, 0), maxRequests)
	for i := range list.Len() {
		request := list.Struct(i)
		message.Requests = append(message.Requests, Request{request.Uint32(0), capabilitiesAt(follow(request, 0))})
	}
	return message
}

func readResponse(body capnp.Struct) Response {
	response := Response{
		GroupID: dataAt(follow(body, 0)), Action: Action(body.Uint16(0)), Status: Status(body.Uint16(2)),
		Capabilities: capabilitiesAt(follow(body, 2)),
	}
	ids := capnp.PointerList{List: listAt(follow(body, 1), maxWorkerIDs)}
	for i := range ids.Len() {
		id, err := ids.PtrAt(i)
		must(err)
		response.WorkerIDs = append(response.WorkerIDs, dataAt(id))
	}
	return response
}

func follow(parent capnp.Struct, index uint16) capnp.Ptr {
	pointer, err := parent.Ptr(index)
	must(err)
	return pointer
}

var errWrongType = errors.New("a field has the wrong type; does the peer speak the other dialect?")

func structAt(pointer capnp.Ptr) capnp.Struct {
	if !pointer.Struct().IsValid() {
		panic(errWrongType)
	}
	return pointer.Struct()
}

func listAt(pointer capnp.Ptr, limit int) capnp.List {
	list := pointer.List()
	if pointer.IsValid() && !list.IsValid() || len(pointer.Data()) > 0 {
		panic(errWrongType)
	}
	if list.Len() < 0 || list.Len() > limit {
		panic(fmt.Sprintf("a list of %d is over the limit of %d", list.Len(), limit))
	}
	return list
}

func dataAt(pointer capnp.Ptr) string {
	data := pointer.Data()
	if pointer.IsValid() && data == nil {
		panic(errWrongType)
	}
	if len(data) > MaxText {
		panic(fmt.Sprintf("an id or a name is over the limit of %d bytes", MaxText))
	}
	return string(data)
}

func capabilitiesAt(pointer capnp.Ptr) Capabilities {
	list := listAt(pointer, MaxCapabilities)
	if list.Len() == 0 {
		return nil
	}
	capabilities := make(Capabilities, list.Len())
	for i := range list.Len() {
		entry := list.Struct(i)
		name := dataAt(follow(entry, 0))
		if len(name) < 2 || name[len(name)-1] != 0 {
			panic("a capability has no name")
		}
		capabilities[name[:len(name)-1]] = int64(entry.Uint64(0))
	}
	return capabilities
}
