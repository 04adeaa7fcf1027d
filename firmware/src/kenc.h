/*
 * KEN-C with CRC-16 (6sub8) and reliable delivery, for the device's end of a
 * serial line.
 *
 * The library never blocks and never allocates. Give it every byte that arrives
 * (kenc_feed) and then the time (kenc_poll), from one thread and not from an
 * interrupt. It calls your functions only from inside those two.
 *
 * SPDX-License-Identifier: MIT
 */
#ifndef KENC_H
#define KENC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/*
 * The longest frame, in bytes: a plain number from 8 to 127. The host must keep
 * to it too (--max-size). Change it here or with a compiler flag, so that kenc.c
 * sees the same value as your own code.
 */
#ifndef KENC_MAX_FRAME
#define KENC_MAX_FRAME 64
#endif
#if KENC_MAX_FRAME < 8 || KENC_MAX_FRAME > 127
#error "KENC_MAX_FRAME must be from 8 to 127"
#endif

/* The most that kenc_send and kenc_send_long take. */
#define KENC_MAX_PAYLOAD (KENC_MAX_FRAME - 7)
#define KENC_MAX_MESSAGE (15 * KENC_MAX_PAYLOAD)

/*
 * A #define in a sketch does not reach kenc.c, and the two would disagree on the
 * size of a node. With the size in this function's name, that fails to link.
 */
#define KENC_JOIN_(a, b) a##b
#define KENC_JOIN(a, b) KENC_JOIN_(a, b)
#define kenc_init KENC_JOIN(kenc_init_with_KENC_MAX_FRAME_, KENC_MAX_FRAME)

typedef struct kenc_node kenc_node;

/*
 * A message, or one part of a long one. Parts come in order, with nothing between
 * them. Act on the message when part == parts; if part 1 comes before that, the
 * unfinished message has been given up.
 */
typedef struct {
    const uint8_t *data; /* aligned for any integer or double; valid until your function returns */
    uint8_t size;
    uint8_t from;        /* 0 if the sender has no address */
    uint8_t to;          /* this node's address, or 0 for a broadcast */
    uint8_t part, parts; /* 1 of 1, unless the message is long */
} kenc_message;

/* Writes one whole frame to the line. The bytes are valid until it returns. */
typedef void kenc_write_fn(kenc_node *node, const uint8_t *frame, uint8_t size);

/*
 * Takes a message. Return true, and it is acknowledged. Return false if there is
 * no room for it: the sender is told "busy", and offers it again. Return
 * kenc_refuse(node) if you will never take it. It may send, broadcast and cancel,
 * but not call kenc_feed or kenc_poll.
 */
typedef bool kenc_receive_fn(kenc_node *node, const kenc_message *message);

/* What has become of the latest send. */
typedef enum {
    KENC_IDLE,          /* there has been none */
    KENC_SENDING,       /* it is under way */
    KENC_DELIVERED,     /* the peer has acknowledged all of it */
    KENC_NOT_DELIVERED, /* nobody has it; sending it again makes no duplicate */
    KENC_UNKNOWN        /* it left, but was not acknowledged: it may have arrived */
} kenc_outcome;

/* Private: what a node remembers of one other address. */
typedef struct {
    uint8_t link;          /* an enum link_state */
    unsigned last_seq : 4; /* the peer's latest number that was taken; 0 for none */
    unsigned seq : 4;      /* our_seq() less 1, so that a zeroed node starts at 1 */
    uint16_t last_crc;     /* of the peer's latest message or ask; in a connection, of its ask */
} kenc_peer;

struct kenc_node {
    /* Settings. Change them after kenc_init. Times are in milliseconds, up to 30,000. */
    uint16_t timeout; /* 500: the wait for an answer, with both frames' time on the wire */
    uint16_t gap;     /* 50: the silence that ends a partial frame */
    uint8_t quiet;    /* 0: on a shared bus, the silence that our sends wait for */
    uint8_t retries;  /* 12: how often a frame is repeated before the send fails; 255 for ever */
    bool connect;     /* false: open a connection to send. The host's own are always accepted */
    void *user;       /* yours, for the two functions */

    /* The rest is private. */
    kenc_write_fn *write;
    kenc_receive_fn *receive;
    uint8_t address;
    bool just_booted;
    uint16_t booted_at;
    uint8_t broadcast_seq; /* of our latest; 0 for none */

    struct {
        uint8_t outcome; /* a kenc_outcome */
        uint8_t to;
        kenc_peer *peer; /* &peers[to]; NULL for a broadcast */
        const uint8_t *data;
        uint16_t size;
        uint8_t part, parts;
        bool due;           /* the frame goes out without waiting for the timeout */
        uint16_t sent_at;   /* when it last went out */
        uint8_t tries;      /* how often it has */
        uint8_t busy;       /* how often the peer has answered "busy" */
        uint8_t unanswered; /* copies of the last part that the peer may have taken */
    } out;

    struct {
        uint8_t count;     /* bytes of a frame in the buffer */
        bool fed;          /* a byte has come since the last poll */
        uint16_t heard_at; /* the latest poll of which that was so */
        uint16_t last_broadcast_crc;
        uint8_t long_from;    /* who is sending a long message */
        uint8_t long_next;    /* the sub-frame byte that continues it */
        struct {
            uint8_t left; /* bytes still to come */
            uint8_t from, seq;
            uint16_t crc;
        } oversize;           /* a frame for us that does not fit */
        kenc_message message; /* of the frame that is being handled, */
        kenc_peer *peer;      /* and its sender */
        bool refused;         /* kenc_refuse was called for it */
        union {
            uint8_t bytes[3 + KENC_MAX_FRAME]; /* 3 spare and a header of 5 put the payload at 8 */
            long long align_integer;
            double align_double;
        } buffer;
    } in;

    uint8_t out_frame[KENC_MAX_FRAME];
    kenc_peer peers[16];
};

/*
 * Sets up a node with an address from 1 to 15, and returns false for any other. Both
 * functions are required. now is a clock in milliseconds, such as millis(), of which
 * the low 16 bits are used.
 */
bool kenc_init(kenc_node *node, uint8_t address, kenc_write_fn *write, kenc_receive_fn *receive, uint16_t now);

/* Takes one byte from the line. A frame is delivered and answered as it ends. */
void kenc_feed(kenc_node *node, uint8_t byte);

/*
 * Sends what is due, and ends a partial frame after a silence. Call it every few
 * milliseconds, right after feeding all the bytes that are waiting.
 */
void kenc_poll(kenc_node *node, uint16_t now);

/*
 * Starts to send a copy of up to KENC_MAX_PAYLOAD bytes to an address, where 0 is
 * a host that has none. kenc_status tells how it ends. It returns false, and does
 * nothing, if a send is under way, the message is too long or the address is
 * above 15 or the node's own.
 */
bool kenc_send(kenc_node *node, uint8_t to, const void *data, size_t size);

/*
 * The same for up to KENC_MAX_MESSAGE bytes, which travel as sub-frames. They are
 * not copied: leave them unchanged while kenc_status is KENC_SENDING.
 */
bool kenc_send_long(kenc_node *node, uint8_t to, const void *data, size_t size);

/*
 * Starts to send a copy of up to KENC_MAX_PAYLOAD bytes to every node, once. Nobody
 * acknowledges it, so kenc_status is KENC_UNKNOWN when it has left. It returns false,
 * and does nothing, if a send is under way or the message is too long.
 */
bool kenc_broadcast(kenc_node *node, const void *data, size_t size);

/*
 * Ends the send that is under way, if any, and frees the node for the next. kenc_status
 * is then KENC_NOT_DELIVERED, or KENC_UNKNOWN if the message may have arrived. Do not
 * call it from your kenc_write_fn.
 */
void kenc_cancel(kenc_node *node);

/*
 * Refuses the message that your kenc_receive_fn was given. It is not acknowledged, and
 * its sender is told to give it up. It returns false, for you to return.
 */
static inline bool kenc_refuse(kenc_node *node)
{
    node->in.refused = true;
    return false;
}

/* Returns what has become of the latest send. */
static inline kenc_outcome kenc_status(const kenc_node *node)
{
    return (kenc_outcome)node->out.outcome;
}

#ifdef __cplusplus
}
#endif

#endif
