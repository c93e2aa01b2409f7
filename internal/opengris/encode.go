package opengris

import (
	"maps"
	"slices"

	capnp "zombiezen.com/go/capnproto2"
)

// Encode returns a message as the body of one frame.
func Encode(message Message) []byte {
	built, segment, err := capnp.NewMessage(capnp.SingleSegment(nil))
	must(err)
	root, err := capnp.NewRootStruct(segment, size(1, 1))
	must(err)
	message.write(&writer{root: root})
	data, err := built.Marshal()
	must(err)
	return data
}

// must is for errors that building can only give past 4 GiB.
func must(err error) {
	if err != nil {
		panic(err)
	}
}

func size(words, pointers uint16) capnp.ObjectSize {
	return capnp.ObjectSize{DataSize: capnp.Size(8 * words), PointerCount: pointers}
}

type writer struct{ root capnp.Struct }

func (w *writer) member(number, words, pointers uint16) capnp.Struct {
	body, err := capnp.NewStruct(w.root.Segment(), size(words, pointers))
	must(err)
	w.root.SetUint16(0, number)
	must(w.root.SetPtr(0, body.ToPtr()))
	return body
}

// putPairs adds a list of structs with one word and one pointer, as both capabilities and requests are.
func putPairs(parent capnp.Struct, pointer uint16, length int) capnp.List {
	list, err := capnp.NewCompositeList(parent.Segment(), size(1, 1), int32(length))
	must(err)
	must(parent.SetPtr(pointer, list.ToPtr()))
	return list
}

func putCapabilities(parent capnp.Struct, pointer uint16, capabilities Capabilities) {
	list := putPairs(parent, pointer, len(capabilities))
	for i, name := range slices.Sorted(maps.Keys(capabilities)) {
		list.Struct(i).SetUint64(0, uint64(capabilities[name]))
		must(list.Struct(i).SetNewText(0, name))
	}
}

func putData(parent capnp.Struct, pointer uint16, value string) {
	data, err := capnp.NewData(parent.Segment(), []byte(value))
	must(err)
	must(parent.SetPtr(pointer, data.ToPtr()))
}

func (m AdapterHeartbeat) write(w *writer) {
	body := w.member(memberHeartbeat, 1, 1)
	body.SetUint32(0, m.MaxGroups)
	body.SetUint32(4, m.GroupSize)
	putCapabilities(body, 0, m.Capabilities)
}

func (m ManagerHeartbeat) write(w *writer) {
	body := w.member(memberHeartbeat, 1, 2)
	body.SetUint32(0, m.MaxWorkers)
	putCapabilities(body, 0, m.Capabilities)
	putData(body, 1, m.ID)
}

func (Echo) write(w *writer) { w.member(memberEcho, 0, 0) }

func (m Command) write(w *writer) {
	body := w.member(memberCommand, 1, 2)
	body.SetUint16(0, uint16(m.Action))
	putData(body, 0, m.GroupID)
	putCapabilities(body, 1, m.Capabilities)
}

func (m Response) write(w *writer) {
	body := w.member(memberResponse, 1, 3)
	body.SetUint16(0, uint16(m.Action))
	body.SetUint16(2, uint16(m.Status))
	putData(body, 0, m.GroupID)
	ids, err := capnp.NewDataList(body.Segment(), int32(len(m.WorkerIDs)))
	must(err)
	for i, id := range m.WorkerIDs {
		must(ids.Set(i, []byte(id)))
	}
	must(body.SetPtr(1, ids.ToPtr()))
	putCapabilities(body, 2, m.Capabilities)
}

func (m SetDesired) write(w *writer) {
	list := putPairs(w.member(memberCommand, 0, 1), 0, len(m.Requests))
	for i, request := range m.Requests {
		list.Struct(i).SetUint32(0, request.Workers)
		putCapabilities(list.Struct(i), 0, request.Capabilities)
	}
}
