// The Sensor sketch on a board that runs on 3.3 V and has no LED.
#undef LED_BUILTIN
#define ANALOG_MILLIVOLTS 3300
#include "../../examples/Sensor/Sensor.ino"
