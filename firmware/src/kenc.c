/*
 * A frame has five bytes of header. All but the first hold two fields:
 *
 *   80+size | A, seq | from, to | conn, errctl | part, parts | payload | CRC-16
 *
 * One frame of ours is in flight at a time, and the peer's are taken in order.
 * The file goes from writing frames, to sending, to receiving, to finding frames
 * among the bytes. The rules are in framewire's
 * docs/protocols/ken-acknowledgements.md.
 *
 * SPDX-License-Identifier: MIT
 */
#include "kenc.h"

#include <string.h>

/* Marks the functions that avr-gcc would inline at a cost of nearly 300 bytes in all. */
#ifdef __GNUC__
#define NOINLINE __attribute__((noinline))
#else
#define NOINLINE
#endif

enum { AT_LENGTH, AT_CHECK_SEQ, AT_ADDRESSES, AT_CONTROL, AT_PARTS, HEADER_SIZE };

enum {
    OVERHEAD = HEADER_SIZE + 2,
    LENGTH_MARK = 0x80,
    CHECK_CRC16 = 0xA0,
    ONLY_PART = 0x11, /* sub-frame 1 of 1 */
    NEXT_PART = 0x10, /* added to a sub-frame byte, gives the one that follows */
    BROADCAST = 0,
    MAX_ADDRESS = 15,
    MAX_SEQ = 14,
    MAX_WINDOW = MAX_SEQ / 2,
    MAX_BUSY = 60 /* "busy" answers to one frame: 30 s at the default timeout */
};

/* Connection control: the high half of the control byte. */
enum {
    CONN_MASK = 0xF0,
    CONN_NONE = 0x00, /* "not supported"; on an empty request, it marks a prime or ping */
    CONN_IDLE = 0x10,
    CONN_ASK = 0xA0,
    CONN_BREAK = 0xB0,
    CONN_CONNECTED = 0xC0,
    CONN_DISCONNECTED = 0xD0,
    CONN_REJECTED = 0xE0
};

/* Error control: the low half. */
enum {
    ERRCTL_MASK = 0x0F,
    UNSUPPORTED = 0x0,
    NO_REQUEST = 0x1,
    REQUEST = 0x5,
    ACK = 0xA,
    CHECKSUM_ERROR = 0xC,
    DISCONTINUE = 0xD,
    NACK = 0xE
};

/* Whole control bytes, as answers. */
enum {
    TAKEN = CONN_IDLE | ACK,
    BUSY = CONN_CONNECTED | NACK,
    REFUSED = CONN_IDLE | DISCONTINUE,
    NO_ANSWER = 0
};

/*
 * How far we are with a peer. A board counts from 1 after every boot, and may well
 * send the very same message again, which the peer would acknowledge and drop as a
 * repeat. So data waits until two other frames have been acknowledged:
 *
 *                    prime                    prime
 *   LINK_UNPRIMED ----------> LINK_PRIMING ----------> LINK_PRIMED
 *         |          prime                     ask
 *         +-----------------> LINK_ASKING -----------> LINK_CONNECTED   with node->connect
 *
 * One would set the peer's last number. But a slow host may still owe answers from
 * before the boot, to the frame that was in flight and to repeats of the one before.
 * Those could pass for the answers to one prime and to the data. They cannot cover
 * three numbers.
 *
 * The peer's ask leads from any state to LINK_CONNECTED, and its first data or
 * acknowledgement from there to LINK_IN_USE. A failed send, or the end of the
 * connection, leads back to LINK_UNPRIMED.
 */
enum link_state { LINK_UNPRIMED, LINK_PRIMING, LINK_ASKING, LINK_PRIMED, LINK_CONNECTED, LINK_IN_USE };

static bool in_connection(const kenc_peer *peer)
{
    return peer->link >= LINK_CONNECTED;
}

static bool carries_data(const kenc_peer *peer)
{
    return peer->link >= LINK_PRIMED;
}

/* The arriving frame. It ends where the buffer does, which leaves its payload aligned. */
static uint8_t *in_frame(kenc_node *node)
{
    return node->in.buffer.bytes + sizeof node->in.buffer.bytes - KENC_MAX_FRAME;
}

/* Copies from the first byte on, so the two may overlap if to is not above from. */
static void copy_down(uint8_t *to, const uint8_t *from, uint8_t size)
{
    while (size--)
        *to++ = *from++;
}

/* ---- Writing frames ---- */

/*
 * The polynomial is x^16 + x^8 + x^4 + x^3 + x + 1. Its low terms are so low that a
 * byte times them fits in 16 bits, so each byte takes one step and no table.
 */
NOINLINE static uint16_t crc16_add(uint16_t crc, uint8_t byte)
{
    uint16_t top = (crc >> 8) ^ byte;
    uint16_t times_x_plus_1 = (uint16_t)(top << 1) ^ top;
    return (uint16_t)((crc ^ top) << 8) ^ (uint16_t)(times_x_plus_1 << 3) ^ times_x_plus_1;
}

/* Over a whole frame, its CRC included, this is 0. */
static uint16_t crc16(const uint8_t *bytes, uint8_t size)
{
    uint16_t crc = 0;
    while (size--)
        crc = crc16_add(crc, *bytes++);
    return crc;
}

/* Fills in the length and the CRC of a frame of size bytes, and writes it. */
static void write_frame(kenc_node *node, uint8_t *frame, uint8_t size)
{
    frame[AT_LENGTH] = LENGTH_MARK | size;
    uint16_t crc = crc16(frame, size - 2);
    frame[size - 2] = (uint8_t)(crc >> 8);
    frame[size - 1] = (uint8_t)crc;
    node->write(node, frame, size);
}

static void address_frame(const kenc_node *node, uint8_t *frame, uint8_t to, uint8_t seq)
{
    frame[AT_CHECK_SEQ] = CHECK_CRC16 | seq;
    frame[AT_ADDRESSES] = (uint8_t)(node->address << 4) | to;
}

/* Writes a frame with no payload: an answer, a prime or an ask. */
static void write_empty(kenc_node *node, uint8_t to, uint8_t seq, uint8_t control)
{
    uint8_t frame[OVERHEAD];
    address_frame(node, frame, to, seq);
    frame[AT_CONTROL] = control;
    frame[AT_PARTS] = ONLY_PART;
    write_frame(node, frame, OVERHEAD);
}

/* ---- Sending ---- */

static uint8_t our_seq(const kenc_peer *peer)
{
    return peer->seq + 1;
}

NOINLINE static void advance_seq(kenc_peer *peer)
{
    peer->seq = our_seq(peer) == MAX_SEQ ? 0 : our_seq(peer);
}

static bool sending_to(const kenc_node *node, const kenc_peer *peer)
{
    return node->out.outcome == KENC_SENDING && node->out.peer == peer;
}

static void start_frame(kenc_node *node)
{
    node->out.due = true;
    node->out.tries = 0;
    node->out.busy = 0;
}

bool kenc_send_long(kenc_node *node, uint8_t to, const void *data, size_t size)
{
    if (node->out.outcome == KENC_SENDING || size > KENC_MAX_MESSAGE)
        return false;
    if (to > MAX_ADDRESS || to == node->address)
        return false;

    node->out.outcome = KENC_SENDING;
    node->out.to = to;
    node->out.peer = &node->peers[to];
    node->out.data = data;
    node->out.size = (uint16_t)size;
    node->out.unanswered = 0;
    node->out.part = 1;
    node->out.parts = 1;
    for (; size > KENC_MAX_PAYLOAD; size -= KENC_MAX_PAYLOAD)
        node->out.parts++;
    start_frame(node);
    return true;
}

bool kenc_send(kenc_node *node, uint8_t to, const void *data, size_t size)
{
    uint8_t *copy = node->out_frame + HEADER_SIZE;
    if (size > KENC_MAX_PAYLOAD || !kenc_send_long(node, to, copy, size))
        return false;
    copy_down(copy, data, (uint8_t)size);
    return true;
}

bool kenc_broadcast(kenc_node *node, const void *data, size_t size)
{
    if (!kenc_send(node, BROADCAST, data, size))
        return false;
    node->out.peer = NULL;
    node->broadcast_seq = node->broadcast_seq == MAX_SEQ ? 1 : node->broadcast_seq + 1;
    address_frame(node, node->out_frame, BROADCAST, node->broadcast_seq);
    node->out_frame[AT_CONTROL] = CONN_IDLE | NO_REQUEST;
    node->out_frame[AT_PARTS] = ONLY_PART;
    return true;
}

static void write_part(kenc_node *node, const kenc_peer *peer)
{
    uint8_t *frame = node->out_frame;
    uint16_t offset = (uint8_t)(node->out.part - 1) * KENC_MAX_PAYLOAD;
    uint8_t size = KENC_MAX_PAYLOAD;
    if (node->out.part == node->out.parts) {
        size = (uint8_t)(node->out.size - offset);
        if (node->out.unanswered < UINT8_MAX)
            node->out.unanswered++;
    }
    address_frame(node, frame, node->out.to, our_seq(peer));
    frame[AT_CONTROL] = (in_connection(peer) ? CONN_CONNECTED : CONN_IDLE) | REQUEST;
    frame[AT_PARTS] = (uint8_t)(node->out.part << 4) | node->out.parts;
    copy_down(frame + HEADER_SIZE, node->out.data + offset, size);
    write_frame(node, frame, size + OVERHEAD);
}

/*
 * Starts afresh with a peer: a connection opens or ends, or a send is given up. If
 * the peer may have the message that we are sending it, that send ends here, since
 * a copy under a new number would be delivered again. Otherwise it starts over.
 */
static void reset_link(kenc_node *node, kenc_peer *peer, uint8_t link)
{
    if (in_connection(peer) || link == LINK_CONNECTED) {
        peer->last_seq = 0;
        peer->last_crc = 0;
    }

    /*
     * A late answer to the old frame must not match the next. But while the first
     * prime gets no answer, its number stays: a host that wakes up and answers its
     * backlog would otherwise acknowledge every number in turn.
     */
    if (peer->link != LINK_UNPRIMED || link != LINK_UNPRIMED)
        advance_seq(peer);
    peer->link = link;

    if (!sending_to(node, peer))
        return;
    if (node->out.unanswered > 0)
        node->out.outcome = KENC_UNKNOWN;
    node->out.part = 1;
    node->out.due = true;
}

static void give_up(kenc_node *node)
{
    node->out.outcome = node->out.unanswered > 0 ? KENC_UNKNOWN : KENC_NOT_DELIVERED;
    reset_link(node, node->out.peer, LINK_UNPRIMED);
}

void kenc_cancel(kenc_node *node)
{
    if (node->out.outcome != KENC_SENDING)
        return;
    if (node->out.tries == 0 && node->out.busy == 0)
        node->out.outcome = KENC_NOT_DELIVERED; /* its number is unused, so a connection can go on */
    else
        give_up(node);
}

/* Writes the frame that the send has come to, for the first time or again. */
static void transmit(kenc_node *node)
{
    const kenc_peer *peer = node->out.peer;
    if (node->out.tries > node->retries) {
        give_up(node);
        return;
    }
    if (node->out.tries < UINT8_MAX)
        node->out.tries++;

    if (peer == NULL) {
        write_frame(node, node->out_frame, (uint8_t)(node->out.size + OVERHEAD));
        node->out.outcome = KENC_UNKNOWN;
    } else if (carries_data(peer)) {
        write_part(node, peer);
    } else {
        uint8_t conn = peer->link == LINK_ASKING ? CONN_ASK : CONN_NONE;
        write_empty(node, node->out.to, our_seq(peer), conn | REQUEST);
    }
}

static void on_ack(kenc_node *node, kenc_peer *peer)
{
    start_frame(node);
    if (peer->link == LINK_ASKING) {
        reset_link(node, peer, LINK_CONNECTED);
        return;
    }
    advance_seq(peer);
    if (in_connection(peer))
        peer->link = LINK_IN_USE;

    if (peer->link == LINK_UNPRIMED)
        peer->link = node->connect ? LINK_ASKING : LINK_PRIMING;
    else if (peer->link == LINK_PRIMING)
        peer->link = LINK_PRIMED;
    else if (node->out.part == node->out.parts)
        node->out.outcome = KENC_DELIVERED;
    else
        node->out.part++;
}

/* The peer did not take one copy of the frame in flight. */
static void on_refusal(kenc_node *node, kenc_peer *peer, uint8_t conn, uint8_t errctl)
{
    if (node->out.unanswered > 0)
        node->out.unanswered--;

    if (conn >= CONN_DISCONNECTED && in_connection(peer)) {
        /* The peer has restarted, and knows nothing of our connection. */
        reset_link(node, peer, LINK_UNPRIMED);
    } else if (conn >= CONN_DISCONNECTED || errctl != NACK) {
        give_up(node);
    } else if (conn != CONN_CONNECTED) {
        node->out.due = true;
    } else if (peer->link == LINK_ASKING) {
        /* One of us has rebooted, and the peer cannot tell this ask from an old one. */
        advance_seq(peer);
        node->out.due = true;
    } else if (++node->out.busy > MAX_BUSY) {
        give_up(node);
    } else {
        /* Busy. The peer is alive, so the repeat after the timeout costs no retry. */
        node->out.tries = 0;
    }
}

/* ---- Receiving ---- */

/* Offers the frame's payload to the application, and returns the answer to it. */
static uint8_t deliver(kenc_node *node)
{
    const kenc_message *message = &node->in.message;
    uint8_t parts = in_frame(node)[AT_PARTS];
    uint8_t addresses = in_frame(node)[AT_ADDRESSES];

    /* We rebooted in the middle of a long message, or another came in between. */
    if (message->part > 1 && (parts != node->in.long_next || addresses != node->in.long_from))
        return REFUSED;

    node->in.refused = false;
    bool taken = node->receive(node, message);
    if (node->in.refused)
        return REFUSED;
    if (!taken)
        return BUSY;
    node->in.long_from = addresses;
    node->in.long_next = (uint8_t)(parts + NEXT_PART);
    return TAKEN;
}

/* A prime sets the number that we saw last. A ping is the same frame. Neither is a message. */
static bool is_prime(const kenc_node *node, uint8_t conn)
{
    return conn == CONN_NONE && node->in.message.size == 0;
}

static uint8_t on_ask(kenc_node *node, kenc_peer *peer, uint8_t errctl, uint16_t crc)
{
    /*
     * The first ask after a boot may be a repeat, still on its way, of one that we
     * accepted before. The host would then take our first message for one that it already
     * has. The nack makes a host that is really asking try another number. The line
     * keeps order, so that ask is new.
     */
    if (node->just_booted && !in_connection(peer) && (peer->last_crc == 0 || peer->last_crc == crc)) {
        peer->last_crc = crc;
        return errctl == REQUEST ? CONN_CONNECTED | NACK : NO_ANSWER;
    }

    if (in_connection(peer) && crc == peer->last_crc) {
        /*
         * The same ask again: our answer was lost. But once the connection is in use, it
         * is late, or the host has restarted. The nack makes such a host try another number.
         */
        return CONN_CONNECTED | (peer->link == LINK_IN_USE ? NACK : ACK);
    }
    if (node->in.message.size > 0) {
        uint8_t answer = deliver(node);
        if (answer != TAKEN)
            return answer == REFUSED ? CONN_REJECTED | NACK : NO_ANSWER;
    }
    reset_link(node, peer, LINK_CONNECTED);
    peer->last_crc = crc;
    return CONN_CONNECTED | ACK;
}

/* Data in a break gets a nack: with the connection gone, we could not tell its repeat. */
static uint8_t on_break(kenc_node *node, kenc_peer *peer)
{
    if (in_connection(peer))
        reset_link(node, peer, LINK_UNPRIMED);
    return CONN_DISCONNECTED | (node->in.message.size == 0 ? ACK : NACK);
}

/*
 * In a connection the first number may be any, and the rest follow it. A host with
 * a window sends up to 7 frames without waiting, so one may come ahead of its turn.
 * We have nowhere to keep it, and must not acknowledge it.
 */
static uint8_t on_connected_data(kenc_node *node, kenc_peer *peer, uint8_t seq)
{
    if (peer->link == LINK_ASKING)
        return NO_ANSWER; /* it may belong to the connection that we are replacing */
    if (!in_connection(peer))
        return CONN_DISCONNECTED | NACK;
    peer->link = LINK_IN_USE;

    if (peer->last_seq != 0) {
        int8_t ahead = (int8_t)(seq - peer->last_seq);
        if (ahead <= 0)
            ahead += MAX_SEQ;
        if (ahead > MAX_WINDOW)
            return TAKEN; /* really behind: a repeat */
        if (ahead > 1)
            return BUSY;
    }
    uint8_t answer = deliver(node);
    if (answer == TAKEN)
        peer->last_seq = seq;
    return answer;
}

/*
 * Outside a connection, a repeat has the last number. It has the same CRC too, which
 * tells it from the first message of a host that has restarted and does not prime.
 */
static uint8_t on_plain_data(kenc_node *node, kenc_peer *peer, uint8_t seq, uint16_t crc)
{
    if (in_connection(peer))
        reset_link(node, peer, LINK_UNPRIMED); /* the host has restarted */
    if (seq == peer->last_seq && crc == peer->last_crc)
        return TAKEN;
    uint8_t answer = deliver(node);
    if (answer == TAKEN) {
        peer->last_seq = seq;
        peer->last_crc = crc;
    }
    return answer;
}

/* Acts on a frame that asks for an acknowledgement, and returns the answer. */
static uint8_t on_request(kenc_node *node, kenc_peer *peer, uint8_t seq, uint8_t conn, uint16_t crc)
{
    if (conn == CONN_CONNECTED)
        return on_connected_data(node, peer, seq);
    if (!is_prime(node, conn))
        return on_plain_data(node, peer, seq, crc);
    if (!in_connection(peer))
        peer->last_seq = seq;
    return TAKEN;
}

/*
 * Data that asks for no acknowledgement may still call for an answer: "rejected" if its
 * sender is wrong about the connection, and "not supported" to "not supported". On a
 * bus the sender does not pause for one, so we keep silent.
 */
static uint8_t on_unacknowledged(kenc_node *node, const kenc_peer *peer, uint8_t conn, uint8_t errctl)
{
    bool disagrees = conn == (in_connection(peer) ? CONN_DISCONNECTED : CONN_CONNECTED);
    deliver(node);
    if (node->quiet > 0 || conn == CONN_REJECTED)
        return NO_ANSWER;
    if (!disagrees && errctl != UNSUPPORTED)
        return NO_ANSWER;
    return (disagrees ? CONN_REJECTED : CONN_IDLE) | errctl;
}

/* Acts on an answer, if it is to the frame in flight. */
static void on_answer(kenc_node *node, kenc_peer *peer, uint8_t seq, uint8_t conn, uint8_t errctl)
{
    if (!sending_to(node, peer) || seq != our_seq(peer))
        return;
    if (node->out.due)
        return; /* only what arrives after a frame was written can answer it */
    if (errctl == CHECKSUM_ERROR) {
        node->out.due = true;
    } else if (errctl != ACK) {
        on_refusal(node, peer, conn, errctl);
    } else {
        on_ack(node, peer);
        if (node->in.message.size > 0)
            deliver(node);
    }
}

/* Nobody answers a broadcast, so a sender that wants it heard repeats it. */
static void on_broadcast(kenc_node *node, uint8_t conn, uint16_t crc)
{
    if (crc == node->in.last_broadcast_crc)
        return;
    if (is_prime(node, conn) || deliver(node) == TAKEN)
        node->in.last_broadcast_crc = crc;
}

/* Sorts an intact frame, acts on it and answers it. */
static void on_frame(kenc_node *node, uint16_t crc)
{
    const kenc_message *message = &node->in.message;
    uint8_t seq = in_frame(node)[AT_CHECK_SEQ] & 0x0F;
    uint8_t conn = in_frame(node)[AT_CONTROL] & CONN_MASK;
    uint8_t errctl = in_frame(node)[AT_CONTROL] & ERRCTL_MASK;
    kenc_peer *peer = node->in.peer;

    /* A two-wire RS-485 node hears its own frames. */
    if (message->from == node->address)
        return;
    if (message->to != node->address && message->to != BROADCAST)
        return;

    bool is_answer = errctl >= ACK || (errctl == UNSUPPORTED && message->size == 0);
    if (message->to == BROADCAST) {
        if (is_answer || conn > CONN_IDLE)
            return;
        if (errctl == REQUEST)
            on_broadcast(node, conn, crc);
        else
            deliver(node);
        return;
    }

    uint8_t answer = NO_ANSWER;
    if (conn == CONN_ASK)
        answer = on_ask(node, peer, errctl, crc);
    else if (conn == CONN_BREAK)
        answer = on_break(node, peer);
    else if (is_answer)
        on_answer(node, peer, seq, conn, errctl);
    else if (errctl == REQUEST)
        answer = on_request(node, peer, seq, conn, crc);
    else if (conn <= CONN_IDLE || message->size > 0)
        answer = on_unacknowledged(node, peer, conn, errctl);

    if (answer == NO_ANSWER)
        return;
    if (errctl != REQUEST && (answer & ERRCTL_MASK) != UNSUPPORTED)
        answer = (answer & CONN_MASK) | NO_REQUEST;
    write_empty(node, message->from, seq, answer);
}

/* ---- Finding frames ---- */

/* Reads the header into node->in.message, and returns false if it has a reserved code. */
NOINLINE static bool parse_header(kenc_node *node, uint8_t size)
{
    const uint8_t *frame = in_frame(node);
    kenc_message *message = &node->in.message;
    message->size = size - OVERHEAD;
    message->from = frame[AT_ADDRESSES] >> 4;
    node->in.peer = &node->peers[message->from];
    message->to = frame[AT_ADDRESSES] & 0x0F;
    message->part = frame[AT_PARTS] >> 4;
    message->parts = frame[AT_PARTS] & 0x0F;

    uint8_t conn = frame[AT_CONTROL] & CONN_MASK;
    uint8_t errctl = frame[AT_CONTROL] & ERRCTL_MASK;
    bool conn_valid = conn <= CONN_IDLE || (conn >= CONN_ASK && conn <= CONN_REJECTED);
    bool errctl_valid = errctl <= NO_REQUEST || errctl == REQUEST || errctl == ACK ||
                        (errctl >= CHECKSUM_ERROR && errctl <= NACK);
    return conn_valid && errctl_valid && message->part >= 1 && message->part <= message->parts;
}

/*
 * A host that was not told our limit may send a frame that the buffer cannot hold. We
 * follow its CRC as it goes by. If it proves intact, "discontinue" fails the host's send
 * at once, where silence would look like a broken line.
 */
static void follow_oversize(kenc_node *node, uint8_t byte)
{
    if (node->in.oversize.left == 0)
        return;
    node->in.oversize.crc = crc16_add(node->in.oversize.crc, byte);
    node->in.oversize.left--;
    if (node->in.oversize.left == 0 && node->in.oversize.crc == 0)
        write_empty(node, node->in.oversize.from, node->in.oversize.seq, REFUSED);
}

static void note_oversize(kenc_node *node, uint8_t size)
{
    const uint8_t *frame = in_frame(node);
    if ((frame[AT_ADDRESSES] & 0x0F) != node->address || (frame[AT_CONTROL] & ERRCTL_MASK) != REQUEST)
        return;
    node->in.oversize.from = frame[AT_ADDRESSES] >> 4;
    node->in.oversize.seq = frame[AT_CHECK_SEQ] & 0x0F;
    node->in.oversize.left = size - node->in.count;
    node->in.oversize.crc = crc16(frame, node->in.count);
}

/*
 * Looks at the front of the buffer, and returns how many bytes it has dealt with: a
 * whole frame, 1 if no frame starts there, or 0 if it takes more bytes to tell.
 */
static uint8_t take_frame(kenc_node *node)
{
    const uint8_t *frame = in_frame(node);
    uint8_t size = frame[AT_LENGTH] ^ LENGTH_MARK;
    if (size < OVERHEAD || size >= LENGTH_MARK)
        return 1;
    if (node->in.count < HEADER_SIZE)
        return 0;
    if (frame[AT_CHECK_SEQ] < (CHECK_CRC16 | 1) || frame[AT_CHECK_SEQ] > (CHECK_CRC16 | MAX_SEQ))
        return 1;
    if (size > KENC_MAX_FRAME) {
        note_oversize(node, size);
        return 1;
    }
    if (node->in.count < size)
        return 0;

    if (crc16(frame, size) != 0 || !parse_header(node, size))
        return 1;
    on_frame(node, (uint16_t)((unsigned)frame[size - 2] << 8) | frame[size - 1]);
    return size;
}

/*
 * Handles the frames in the buffer. Noise can look like the start of a long frame and
 * swallow good ones, so after a bad frame the search goes on from its second byte. If
 * the line has fallen silent, a frame that is still short of bytes is bad too.
 */
static void search(kenc_node *node, bool silent)
{
    while (node->in.count > 0) {
        uint8_t used = take_frame(node);
        if (used == 0 && !silent)
            return;
        if (used == 0)
            used = 1;
        node->in.count -= used;
        copy_down(in_frame(node), in_frame(node) + used, node->in.count);
    }
}

void kenc_feed(kenc_node *node, uint8_t byte)
{
    /* There is room: search leaves only the start of a frame that fits. */
    in_frame(node)[node->in.count++] = byte;
    node->in.fed = true;
    follow_oversize(node, byte);
    search(node, false);
}

void kenc_poll(kenc_node *node, uint16_t now)
{
    if ((uint16_t)(now - node->booted_at) >= node->timeout)
        node->just_booted = false;

    /* Bytes may have waited in the UART while the program was busy: that was no silence. */
    if (node->in.fed)
        node->in.heard_at = now;
    node->in.fed = false;
    uint16_t silence = now - node->in.heard_at;
    if (silence >= node->gap)
        search(node, true);

    if (node->out.outcome != KENC_SENDING) {
        node->out.sent_at = now; /* the next send's wait for a quiet bus counts from here */
        return;
    }
    uint16_t waited = now - node->out.sent_at;
    if (!node->out.due && waited < node->timeout)
        return;
    /* On a bus we let others finish, but endless noise must not hold a send for ever. */
    if (silence < node->quiet && waited / 2 < node->timeout)
        return;
    node->out.due = false;
    node->out.sent_at = now;
    transmit(node);
}

bool kenc_init(kenc_node *node, uint8_t address, kenc_write_fn *write, kenc_receive_fn *receive, uint16_t now)
{
    memset(node, 0, sizeof *node);
    node->timeout = 500;
    node->gap = 50;
    node->retries = 12;
    node->write = write;
    node->receive = receive;
    node->address = address;
    node->just_booted = true;
    node->booted_at = now;
    node->out.sent_at = now;
    node->in.message.data = in_frame(node) + HEADER_SIZE;
    return address >= 1 && address <= MAX_ADDRESS;
}
