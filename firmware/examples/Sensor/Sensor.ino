// A sensor at address 5 that reports to host 1 every second. It reads a TMP36 on A0.
// A message of one byte, 0 or 1, switches the LED.
//
//   framewire listen -p examples/sensor/sensor.yaml --addr 1 /dev/ttyUSB0
//   go run ./examples/sensor /dev/ttyUSB0

#include <kenc.h>

// The voltage at which analogRead gives its highest value: on most boards, their supply.
// An ESP32 measures millivolts by itself.
// #define ANALOG_MILLIVOLTS 3300
#if !defined(ANALOG_MILLIVOLTS) && !defined(ARDUINO_ARCH_ESP32)
#if defined(ARDUINO_ARCH_AVR) && F_CPU >= 16000000  // a slower AVR may run on either voltage
#define ANALOG_MILLIVOLTS 5000
#elif defined(ARDUINO_ARCH_SAMD) || defined(ARDUINO_ARCH_SAM) || defined(ARDUINO_ARCH_RP2040)
#define ANALOG_MILLIVOLTS 3300
#else
#error "Define ANALOG_MILLIVOLTS for this board, or the temperatures would be wrong"
#endif
#endif

// Name a pin here if your board has no LED of its own. Without one, the command is refused.
// #define LED_PIN 2
#if !defined(LED_PIN) && defined(LED_BUILTIN)
#define LED_PIN LED_BUILTIN
#endif

const uint8_t ADDRESS = 5;
const uint8_t HOST = 1;
const unsigned long INTERVAL = 1000;  // ms

struct __attribute__((packed)) Reading {
  uint16_t sample;      // counts from 0 after each boot
  int16_t temperature;  // tenths of a degree Celsius
  uint8_t led;
};

kenc_node node;
Reading reading;
unsigned long sampledAt = -INTERVAL;  // so that the first reading goes at once

void writeFrame(kenc_node *, const uint8_t *frame, uint8_t size) {
  Serial.write(frame, size);
}

bool onMessage(kenc_node *, const kenc_message *message) {
#ifdef LED_PIN
  if (message->parts == 1 && message->size == 1) {
    reading.led = message->data[0] != 0;
    pinMode(LED_PIN, OUTPUT);
    digitalWrite(LED_PIN, reading.led);
    return true;
  }
#else
  (void)message;
#endif
  return kenc_refuse(&node);
}

long millivolts() {
#ifdef ARDUINO_ARCH_ESP32
  return analogReadMilliVolts(A0);
#else
  return analogRead(A0) * (long)ANALOG_MILLIVOLTS / 1024;
#endif
}

void setup() {
  Serial.begin(115200);
  kenc_init(&node, ADDRESS, writeFrame, onMessage, millis());
}

void loop() {
  while (Serial.available()) {
    kenc_feed(&node, Serial.read());
  }
  kenc_poll(&node, millis());

  // A reading that could not be delivered is not sent again: the next is fresher,
  // and the host sees the gap in the samples.
  if (kenc_status(&node) != KENC_SENDING && millis() - sampledAt >= INTERVAL) {
    sampledAt = millis();
    reading.temperature = millivolts() - 500;
    kenc_send(&node, HOST, &reading, sizeof reading);
    reading.sample++;
  }
}
