// The firmware of the simulator's tests: node 5. It logs to GPIOR0 what it takes, and
// what becomes of what it sends. It sends MESSAGES numbers to host 1, each of them once.
// The message "deaf" makes it turn off interrupts for a while.
#include <kenc.h>
#include <util/delay.h>

struct Log : Print {
  using Print::write;
  size_t write(uint8_t c) override {
    GPIOR0 = c;
    return 1;
  }
} out;

kenc_node node;
bool awaiting;
bool finished;
bool goDeaf;

// It outlives a reset, and the simulator starts it at 0. The numbering on the wire does not.
volatile uint16_t started __attribute__((section(".noinit")));

void writeFrame(kenc_node *, const uint8_t *frame, uint8_t size) {
  Serial.write(frame, size);
}

bool onMessage(kenc_node *, const kenc_message *message) {
  out.print(message->part == message->parts ? "last " : "part ");
  out.write(message->data, message->size);
  out.write('\n');
  goDeaf = message->size == 4 && memcmp(message->data, "deaf", 4) == 0;
  return true;
}

void setup() {
  Serial.begin(BAUD);
  kenc_init(&node, 5, writeFrame, onMessage, millis());
  node.timeout = 100;
  node.gap = 20;
  node.retries = 255;  // on a busy machine, the host may take any time to start
  out.print("boot\n");
}

void loop() {
  while (Serial.available()) {
    kenc_feed(&node, Serial.read());
  }
  kenc_poll(&node, millis());

  if (goDeaf) {
    noInterrupts();
    _delay_ms(20);
    interrupts();
    goDeaf = false;
  }
  if (kenc_status(&node) == KENC_SENDING) {
    return;
  }
  if (awaiting) {
    awaiting = false;
    out.print(kenc_status(&node) == KENC_DELIVERED ? "delivered " : "failed ");
    out.print(started);
    out.write('\n');
  }
  if (started != MESSAGES) {
    char text[16] = "board ";
    utoa(++started, text + strlen(text), 10);
    awaiting = kenc_send(&node, 1, text, strlen(text));
  } else if (!finished) {
    finished = true;
    out.print("finished\n");
  }
}
