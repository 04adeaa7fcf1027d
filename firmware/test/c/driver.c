/*
 * Runs the library on the host, in lock step with a Go test. Each line of input is a
 * command. The output is a line for each thing that it caused, and then "done".
 */
#include "kenc.c" /* not the header: "decode" and "encode" reach inside */

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

static kenc_node node;
static enum { TAKES, IS_FULL, REFUSES, ECHOES, CANCELS } application; /* what it does with a message */
static uint8_t *lent; /* on the heap, so that the sanitizer sees a read beyond it */

static void print_hex(const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        printf("%02x", bytes[i]);
    putchar('\n');
}

static void on_write(kenc_node *from, const uint8_t *frame, uint8_t size)
{
    (void)from;
    assert(size <= KENC_MAX_FRAME);
    printf("write ");
    print_hex(frame, size);
}

static bool on_message(kenc_node *to, const kenc_message *message)
{
    assert((uintptr_t)message->data % __alignof__(long long) == 0);
    if (message->size >= sizeof(double)) /* as a sketch that casts: the sanitizer checks it */
        (void)*(const volatile double *)(const void *)message->data;

    if (application == IS_FULL)
        return false;
    if (application == REFUSES)
        return kenc_refuse(to);
    if (application == CANCELS)
        kenc_cancel(to);
    if (application == ECHOES && !kenc_send(to, message->from, message->data, message->size))
        return false;
    printf("message %02x%02x%02x%02x", message->from, message->to, message->part, message->parts);
    print_hex(message->data, message->size);
    return true;
}

/* Every command is a word, a number and bytes in hex. Returns the library's verdict, if it has one. */
static bool run(const char *word, unsigned number, const uint8_t *bytes, size_t size)
{
    if (strcmp(word, "boot") == 0) {
        bool ok = kenc_init(&node, bytes[0], on_write, on_message, (uint16_t)number);
        node.connect = bytes[1];
        node.quiet = bytes[2];
        return ok;
    } else if (strcmp(word, "feed") == 0) {
        for (size_t i = 0; i < size; i++) {
            kenc_feed(&node, bytes[i]);
            assert(node.in.count < KENC_MAX_FRAME);
        }
    } else if (strcmp(word, "poll") == 0) {
        kenc_poll(&node, (uint16_t)number);
    } else if (strcmp(word, "application") == 0) {
        application = number;
    } else if (strcmp(word, "cancel") == 0) {
        kenc_cancel(&node);
    } else if (strcmp(word, "broadcast") == 0) {
        return kenc_broadcast(&node, bytes, size);
    } else if (strcmp(word, "send") == 0) {
        return kenc_send(&node, (uint8_t)number, bytes, size);
    } else if (strcmp(word, "send_long") == 0) {
        uint8_t *copy = memcpy(malloc(size), bytes, size);
        bool started = kenc_send_long(&node, (uint8_t)number, copy, size);
        free(started ? lent : copy);
        if (started)
            lent = copy;
        return started;
    } else if (strcmp(word, "decode") == 0) {
        memcpy(in_frame(&node), bytes, size);
        node.in.count = (uint8_t)size;
        bool whole = take_frame(&node) == size;
        node.in.count = 0;
        return whole && on_message(&node, &node.in.message);
    } else {
        assert(strcmp(word, "encode") == 0);
        memcpy(node.out_frame + 1, bytes, size);
        write_frame(&node, node.out_frame, (uint8_t)(1 + size + 2));
    }
    return true;
}

int main(void)
{
    static char line[16384];
    static uint8_t bytes[sizeof line / 2];
    while (fgets(line, sizeof line, stdin)) {
        char word[16];
        unsigned number;
        int hex_at;
        if (sscanf(line, "%15s %u %n", word, &number, &hex_at) != 2)
            return 2;
        size_t size = 0;
        for (const char *hex = line + hex_at; hex[0] && hex[1]; hex += 2) {
            const char digits[] = {hex[0], hex[1], 0};
            bytes[size++] = (uint8_t)strtoul(digits, NULL, 16);
        }
        bool verdict = run(word, number, bytes, size);
        printf("done %02x%02x\n", verdict, (unsigned)kenc_status(&node));
        fflush(stdout);
    }
    free(lent);
    return 0;
}
