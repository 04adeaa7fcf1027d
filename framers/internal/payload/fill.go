package payload

import (
	"fmt"
	"math"
	"reflect"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/framewire-go/framewire/framers/internal/schema"
)

// Structs fills Go structs with the values of one message. Reflection is needed only
// the first time for each type. It is safe for concurrent use, and the zero value is ready.
type Structs struct {
	bindings sync.Map                // *binding by reflect.Type
	latest   atomic.Pointer[binding] // most programs have one type for a message
}

// Fill sets the members of *v from a payload of m.
func Fill[T any](s *Structs, m *schema.Message, payload []byte, v *T) error {
	return s.fill(m, payload, reflect.TypeFor[T](), unsafe.Pointer(v))
}

func (s *Structs) bindingFor(m *schema.Message, typ reflect.Type) *binding {
	known, ok := s.bindings.Load(typ)
	if !ok {
		known, _ = s.bindings.LoadOrStore(typ, bind(m, typ))
	}
	s.latest.Store(known.(*binding))
	return known.(*binding)
}

// fill writes through pointers, since package reflect would take three times as long.
// start points to a struct of type typ, so the offsets and kinds of its binding hold for it.
func (s *Structs) fill(m *schema.Message, payload []byte, typ reflect.Type, start unsafe.Pointer) error {
	b := s.latest.Load()
	if b == nil || b.typ != typ {
		b = s.bindingFor(m, typ)
	}
	if b.err != nil {
		return b.err
	}
	if err := Check(m, payload); err != nil {
		return err
	}
	copyAll[uint8](b.copies[1], payload, start)
	copyAll[uint16](b.copies[2], payload, start)
	copyAll[uint32](b.copies[4], payload, start)
	copyAll[uint64](b.copies[8], payload, start)
	var cursor Cursor
	for i := range b.targets {
		t := &b.targets[i]
		if err := t.store(unsafe.Add(start, t.offset), cursor.Value(m, t.field, payload)); err != nil {
			return err
		}
	}
	return nil
}

func copyAll[Member uint8 | uint16 | uint32 | uint64](copies []directCopy, payload []byte, start unsafe.Pointer) {
	for i := range copies {
		*(*Member)(unsafe.Add(start, copies[i].offset)) = Member(copies[i].window.Read(payload))
	}
}

func (t *target) store(member unsafe.Pointer, v Value) error {
	switch t.kind {
	case reflect.Float64:
		*(*float64)(member) = v.Float()
	case reflect.Float32:
		*(*float32)(member) = float32(v.Float())
	case reflect.String:
		if text := (*string)(member); *text != string(v.Bytes()) { // the same text costs no allocation
			*text = string(v.Bytes())
		}
	case reflect.Slice:
		p := (*[]byte)(member)
		*p = append((*p)[:0], v.Bytes()...)
	case reflect.Bool:
		if math.IsNaN(v.Float()) {
			return t.misfit(v)
		}
		*(*bool)(member) = v.Float() != 0
	default:
		if n, ok := v.Uint(); ok && n <= t.high {
			storeInteger(member, t.size, n)
		} else if n, ok := v.Int(); ok && t.low <= n && n < 0 {
			storeInteger(member, t.size, uint64(n))
		} else {
			return t.misfit(v)
		}
	}
	return nil
}

func (t *target) misfit(v Value) error {
	if math.IsNaN(v.Float()) {
		return fmt.Errorf("%s: field %s is empty, which only a float can hold, as NaN", t.name, t.field.Name)
	}
	return fmt.Errorf("%s: field %s is %v, which does not fit in %v", t.name, t.field.Name, v.Float(), t.kind)
}

func storeInteger(member unsafe.Pointer, size uintptr, n uint64) {
	switch size {
	case 1:
		*(*uint8)(member) = uint8(n)
	case 2:
		*(*uint16)(member) = uint16(n)
	case 4:
		*(*uint32)(member) = uint32(n)
	default:
		*(*uint64)(member) = n
	}
}
