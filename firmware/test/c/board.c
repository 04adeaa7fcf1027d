/*
 * An ATmega328P at 16 MHz under simavr, with its UART on a pty. It never runs ahead of
 * the wall clock.
 *
 *   board FIRMWARE.elf BAUD NOISE WIRES MILLIVOLTS
 *
 * NOISE is the chance that a byte is dropped, and again that it has a bit flipped. With
 * WIRES 2 the line is RS-485: PD2 enables the driver, and the board hears itself.
 * MILLIVOLTS is its supply.
 *
 * It prints the pty's path, and then the lines that the firmware writes to GPIOR0. Each
 * byte of standard input resets the board. At its end, it prints its counts and exits.
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { HZ = 16000000, PORTD = 0x2B, DRIVER_ENABLE = 1 << 2, GPIOR0 = 0x3E, A0_MILLIVOLTS = 750 };

static avr_t *avr;
static avr_uart_t *uart;
static int pty;
static avr_cycle_count_t byte_time;
static double noise;
static bool two_wire;
static unsigned dropped, flipped, overruns, undriven;
static char line[4096];
static size_t line_size;

/* Returns false if the line loses the byte. */
static bool cross_line(uint8_t *byte)
{
    if (drand48() < noise) {
        dropped++;
        return false;
    }
    if (drand48() < noise) {
        flipped++;
        *byte ^= (uint8_t)(1 << lrand48() % 8);
    }
    return true;
}

/* A real UART holds two bytes, and a third until the next one starts. simavr's holds 64. */
static void start_bit(uint8_t byte)
{
    if (((uart->input.write - uart->input.read) & (uart_fifo_fifo_size - 1)) >= 3)
        overruns++;
    else
        avr_raise_irq(uart->io.irq + UART_IRQ_INPUT, byte);
}

static avr_cycle_count_t every_byte_time(avr_t *, avr_cycle_count_t when, void *)
{
    uart->cycles_per_byte = byte_time; /* simavr's own figure always counts a parity bit */
    uint8_t byte;
    if (read(pty, &byte, 1) == 1 && cross_line(&byte))
        start_bit(byte);
    return when + byte_time;
}

static void on_transmit(avr_irq_t *, uint32_t value, void *)
{
    uint8_t byte = (uint8_t)value;
    if (two_wire && !(avr->data[PORTD] & DRIVER_ENABLE)) {
        undriven++;
        return;
    }
    if (two_wire)
        start_bit(byte);
    if (cross_line(&byte) && write(pty, &byte, 1) != 1)
        dropped++; /* nobody is reading */
}

static void on_log(avr_t *, avr_io_addr_t, uint8_t c, void *)
{
    line[line_size++] = (char)c;
    if (c == '\n' || line_size == sizeof line) {
        fwrite(line, 1, line_size, stdout);
        line_size = 0;
    }
}

static void skip_sleep(avr_t *, avr_cycle_count_t) {}

static void reset(void)
{
    avr_reset(avr);
    line_size = 0;
    uart->flags = 0; /* neither copy the output to the console, nor slow down a poll */
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), A0_MILLIVOLTS);
    avr_cycle_timer_register(avr, byte_time, every_byte_time, NULL);
}

static void open_pty(void)
{
    pty = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    if (pty < 0 || unlockpt(pty) != 0) {
        perror("pty");
        exit(1);
    }
    /* Our own hold on the far side keeps it raw, and open between one host and the next. */
    int far = open(ptsname(pty), O_RDWR | O_NOCTTY);
    struct termios raw;
    tcgetattr(far, &raw);
    cfmakeraw(&raw);
    tcsetattr(far, TCSANOW, &raw);
    printf("pty %s\n", ptsname(pty));
}

/* Runs the board for a millisecond, and takes at least as long. */
static void run_millisecond(void)
{
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    until.tv_sec += (until.tv_nsec + 1000000) / 1000000000;
    until.tv_nsec = (until.tv_nsec + 1000000) % 1000000000;
    for (avr_cycle_count_t end = avr->cycle + HZ / 1000; avr->cycle < end;) {
        if (avr_run(avr) >= cpu_Done) {
            fprintf(stderr, "the firmware crashed\n");
            exit(1);
        }
    }
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
}

int main(int argc, char **argv)
{
    static elf_firmware_t firmware;
    if (argc != 6 || elf_read_firmware(argv[1], &firmware) != 0) {
        fprintf(stderr, "usage: board FIRMWARE.elf BAUD NOISE WIRES MILLIVOLTS\n");
        return 2;
    }
    byte_time = (avr_cycle_count_t)(10.0 * HZ / atof(argv[2]));
    noise = atof(argv[3]);
    two_wire = strcmp(argv[4], "2") == 0;
    srand48(1);

    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    avr->frequency = HZ;
    avr->vcc = avr->avcc = (uint32_t)atoi(argv[5]);
    avr->sleep = skip_sleep;
    avr_io_t *io = avr->io_port;
    while (strcmp(io->kind, "uart") != 0)
        io = io->next;
    uart = (avr_uart_t *)io;
    avr_irq_register_notify(io->irq + UART_IRQ_OUTPUT, on_transmit, NULL);
    avr_register_io_write(avr, GPIOR0, on_log, NULL);

    fcntl(STDIN_FILENO, F_SETFL, O_NONBLOCK);
    open_pty();
    reset();
    char command;
    for (ssize_t got; (got = read(STDIN_FILENO, &command, 1)) != 0; fflush(stdout)) {
        if (got == 1)
            reset();
        run_millisecond();
    }
    printf("counts %u dropped, %u flipped, %u overruns, %u undriven\n", dropped, flipped, overruns, undriven);
    return 0;
}
