package catalog_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log"

	"github.com/framewire-go/framewire/checksums"
	"github.com/framewire-go/framewire/framers/catalog"
	"github.com/framewire-go/framewire/framers/described"
	"github.com/framewire-go/framewire/stream"
)

// A gateway turns payloads into JSON, and JSON into payloads.
func ExampleParseDescription() {
	d, err := catalog.ParseDescription([]byte(`
protocol: ken-c
messages:
  - name: climate
    match: {from: 5, payload: 01}
    fields:
      - {name: temperature, at: 1, type: i16le, scale: 0.1, unit: °C}
`))
	if err != nil {
		log.Fatal(err)
	}
	p, err := catalog.Describe(d, catalog.Options{})
	if err != nil {
		log.Fatal(err)
	}

	reading, _ := p.Read(catalog.Values{"from": "5"}, []byte{0x01, 0xD6, 0x00})
	published, _ := json.Marshal(reading)
	fmt.Println(string(published))

	f, _ := p.ParseRecord([]byte(`{"message": "climate", "fields": {"temperature": -3}}`), nil)
	fmt.Printf("% X\n", f.Payload())
	// Output:
	// {"message":"climate","fields":{"temperature":21.4}}
	// 01 E2 FF
}

func ExampleDescribe() {
	p, err := catalog.Describe(catalog.Description{
		Name: "meter",
		Layouts: []described.Layout{{
			Sync:   []byte{0xAA, 0x55},
			Length: described.Length{At: 2, Type: "u8"},
			Check:  described.Check{Algorithm: checksums.CRC16Modbus},
		}},
		Messages: []catalog.Message{{
			Name:   "supply",
			Match:  catalog.Values{"payload": "01"},
			Fields: []catalog.MessageField{{Name: "voltage", At: new(1), Type: "u16be", Scale: 0.01, Unit: "V"}},
		}},
	}, catalog.Options{})
	if err != nil {
		log.Fatal(err)
	}
	f, _ := p.NewFrame(catalog.Values{"message": "supply", "fields.voltage": "12.6"}, nil)
	voltage, _ := f.Contents().Field("voltage")
	fmt.Println(f)
	fmt.Println(voltage.Float(), voltage.Unit())
	// Output:
	// meter supply: voltage=12.6 V
	// 12.6 V
}

func ExampleUnmarshal() {
	p, err := catalog.New("mh-z19", catalog.Options{})
	if err != nil {
		log.Fatal(err)
	}
	port := bytes.NewBuffer([]byte{0xFF, 0x86, 0x01, 0xF4, 0x3D, 0x00, 0x00, 0x00, 0x48})
	link := stream.Open(port, p)
	defer link.Close()

	for f := range link.Frames() {
		var air struct {
			CO2     uint16
			Celsius float64 `framewire:"temperature"`
		}
		if c := f.Contents(); c.Message() == "reading" {
			if err := catalog.Unmarshal(c, &air); err != nil {
				log.Print(err)
				continue
			}
			fmt.Printf("%+v\n", air)
		}
	}
	// Output: {CO2:500 Celsius:21}
}
