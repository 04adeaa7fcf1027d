// A node on a two-wire RS-485 bus, which speaks only when asked. The host names an
// analog input, and the node replies with its level. Give each board its own address.
//
// Pin 2 drives the transceiver's DE. Its /RE may be tied to DE, or to ground: the node
// then hears its own frames, and ignores them.
//
//   go run ./examples/rs485node 'serial:///dev/ttyUSB0?baud=19200' 2

#include <kenc.h>

const uint8_t ADDRESS = 2;
const uint8_t DRIVER_ENABLE = 2;
const unsigned long TURNAROUND = 2;  // ms for the last speaker to let go of the bus
const uint16_t NO_SUCH_INPUT = 0xFFFF;

// The question and the reply.
struct __attribute__((packed)) Input {
  uint8_t number;
  uint16_t level;
};

kenc_node node;

void writeFrame(kenc_node *, const uint8_t *frame, uint8_t size) {
  delay(TURNAROUND);
  digitalWrite(DRIVER_ENABLE, HIGH);
  Serial.write(frame, size);
  Serial.flush();  // the last stop bit must leave before the driver is switched off
  digitalWrite(DRIVER_ENABLE, LOW);
}

bool onMessage(kenc_node *, const kenc_message *message) {
  Input input;
  if (message->to != ADDRESS || message->parts != 1 || message->size != sizeof input) {
    return kenc_refuse(&node);  // no question, or a broadcast, to which all would reply at once
  }
  memcpy(&input, message->data, sizeof input);
  input.level = input.number < NUM_ANALOG_INPUTS ? analogRead(input.number) : NO_SUCH_INPUT;

  // While the last reply is still under way this is false, and the host is told "busy".
  return kenc_send(&node, message->from, &input, sizeof input);
}

void setup() {
  pinMode(DRIVER_ENABLE, OUTPUT);
  Serial.begin(19200);
  kenc_init(&node, ADDRESS, writeFrame, onMessage, millis());
  // Each node waits for another length of silence, so that two do not start together.
  node.quiet = 4 + 2 * ADDRESS;
}

void loop() {
  while (Serial.available()) {
    kenc_feed(&node, Serial.read());
  }
  kenc_poll(&node, millis());
}
