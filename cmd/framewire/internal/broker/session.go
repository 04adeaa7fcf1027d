package broker

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"
	"github.com/eclipse/paho.mqtt.golang/packets"
)

const (
	// keepAliveMargin is added to the ping interval for the promise to the broker, which
	// publishes the last will after half as long again without a packet.
	keepAliveMargin = 5 * time.Second
	// answerTimeout bounds connecting, subscribing, and the wait for the answer to a ping.
	answerTimeout = 10 * time.Second
	// handOverTimeout ends a Publish that began just as the connection was lost, for which
	// Paho would wait half a minute.
	handOverTimeout = 2 * time.Second
)

// SessionConfig is what a client tells the broker, and hears from it.
type SessionConfig struct {
	ClientID string
	// The broker publishes Will on WillTopic, unless the session ends with Disconnect.
	WillTopic, Will string
	// MaxPayload is the size beyond which a received message may be cut short.
	MaxPayload int
	// PingInterval is the time between pings; see Message.Delay.
	PingInterval time.Duration
	// OnMessage is called for each message, in order. It must not block.
	OnMessage func(Message)
}

// Message is one that the broker has sent us.
type Message struct {
	Topic   string
	Payload []byte
	// Retained says that it was published before we subscribed.
	Retained bool
	// Delay is how long the connection has been stalled. The message left the broker at
	// most this long ago, plus one PingInterval.
	Delay time.Duration
}

// Session is one connection to a broker. It has a clean session, so the broker keeps no
// messages for us while we are away.
type Session struct {
	client mqtt.Client
	conn   *conn
	// Retains says that the last will is retained, and that other messages can be.
	Retains bool
}

// Dial connects. ctx bounds that alone.
//
// A broker that has no retained messages hangs up on a retained will, and MQTT 3.1.1 gives it
// no way to say why. So a connection that ends like that is tried without.
func (b Broker) Dial(ctx context.Context, config SessionConfig) (*Session, error) {
	s, err := b.connect(ctx, config, !b.options.NoRetain)
	if b.options.NoRetain || !errors.Is(err, errUnanswered) {
		return s, b.explain(err)
	}
	if s, err = b.connect(ctx, config, false); err != nil {
		return nil, b.explain(err)
	}
	// The broker may only have been starting. It would then keep an old status for ever.
	s.Disconnect()
	if s, err = b.connect(ctx, config, true); errors.Is(err, errUnanswered) {
		s, err = b.connect(ctx, config, false)
	}
	return s, b.explain(err)
}

func (b Broker) explain(err error) error {
	switch {
	case !errors.Is(err, errUnanswered):
		return err
	case b.secure:
		return fmt.Errorf("%w; check --cert, --client-id and --alpn against the broker's rules", err)
	}
	return fmt.Errorf("%w; if it expects TLS, write mqtts://, and else check --client-id against its rules", err)
}

func (b Broker) connect(ctx context.Context, config SessionConfig, retain bool) (*Session, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, answerTimeout, fmt.Errorf("no answer within %v", answerTimeout))
	defer cancel()
	password, err := b.readPassword()
	if err != nil {
		return nil, err
	}
	c, err := b.open(ctx, config)
	if err != nil {
		return nil, err
	}
	options := mqtt.NewClientOptions().AddBroker(b.String()).SetProtocolVersion(4).SetClientID(config.ClientID).
		SetUsername(b.username).SetPassword(password).SetWill(config.WillTopic, config.Will, 1, retain).
		SetCleanSession(true).SetAutoReconnect(false).SetStore(noStore{}).SetLogger(slog.New(slog.DiscardHandler)).
		SetKeepAlive(max(config.PingInterval, keepAliveMargin) + keepAliveMargin).SetPingTimeout(2 * (config.PingInterval + answerTimeout)).SetWriteTimeout(handOverTimeout).
		SetCustomOpenConnectionFn(func(*url.URL, mqtt.ClientOptions) (net.Conn, error) { return c, nil }).
		SetDefaultPublishHandler(func(_ mqtt.Client, m mqtt.Message) {
			config.OnMessage(Message{Topic: m.Topic(), Payload: m.Payload(), Retained: m.Retained(), Delay: c.nextDelay()})
		})
	s := &Session{client: mqtt.NewClient(options), conn: c, Retains: retain}

	stop := context.AfterFunc(ctx, func() { _ = c.fail(context.Cause(ctx)) })
	defer stop()
	connecting := s.client.Connect()
	<-connecting.Done()
	if err := connecting.Error(); err != nil {
		c.close()
		if errors.Is(err, packets.ErrorNetworkError) {
			return nil, s.Err() // without Paho's words around it
		}
		return nil, fmt.Errorf("the broker refused the connection: %w", err)
	}
	return s, nil
}

func (b Broker) open(ctx context.Context, config SessionConfig) (*conn, error) {
	tlsConfig, err := b.readTLS()
	if err != nil {
		return nil, err
	}
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(b.host, b.port))
	if err != nil {
		return nil, err
	}
	if !b.secure {
		return newConn(socket, socket, config.MaxPayload, config.PingInterval), nil
	}
	secured := tls.Client(socket, tlsConfig)
	if err := secured.HandshakeContext(ctx); err != nil {
		_ = socket.Close() // nothing of ours was written
		return nil, fmt.Errorf("TLS: %w", err)
	}
	return newConn(secured, socket, config.MaxPayload, config.PingInterval), nil
}

// Subscribe subscribes to topic filters, and returns those that the broker refused.
//
// It asks for QoS 0. A higher one would save no message of a clean session, and would let
// the broker hold one back, or send it again much later.
func (s *Session) Subscribe(ctx context.Context, filters []string) (refused []string, err error) {
	const failure = 0x80
	wanted := map[string]byte{}
	for _, filter := range filters {
		wanted[filter] = 0
	}
	token := s.client.SubscribeMultiple(wanted, nil)
	select {
	case <-token.Done():
	case <-s.Lost():
		return nil, s.Err()
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-time.After(answerTimeout):
		return nil, fmt.Errorf("no answer to the subscription within %v", answerTimeout)
	}
	if err := token.Error(); err != nil {
		return nil, cmp.Or(s.Err(), err)
	}
	granted := token.(*mqtt.SubscribeToken).Result()
	for _, filter := range filters {
		if granted[filter] == failure {
			refused = append(refused, filter)
		}
	}
	return refused, nil
}

// Receipt is done when the broker has acknowledged a message, or cannot.
type Receipt interface {
	Done() <-chan struct{}
	Error() error
}

// Publish sends a message at QoS 1, behind those before it, and does not wait for the
// broker. After an error, close the session: a later message would be out of order.
func (s *Session) Publish(topic string, body []byte, retained bool) (Receipt, error) {
	receipt := s.client.Publish(topic, 1, retained && s.Retains, body)
	if err := receipt.Error(); err != nil {
		return nil, cmp.Or(s.Err(), err)
	}
	return receipt, nil
}

// Lost is closed when the connection has ended.
func (s *Session) Lost() <-chan struct{} { return s.conn.life.Done() }

// Err returns nil until the connection ends, and then why it did.
func (s *Session) Err() error { return context.Cause(s.conn.life) }

// Disconnect ends the session in good order, so that the broker drops the last will.
func (s *Session) Disconnect() {
	s.client.Disconnect(uint(2 * lastWrite.Milliseconds()))
	s.conn.close()
}

// Close ends the session, if it has not ended, and leaves the last will in force.
func (s *Session) Close() {
	_ = s.conn.fail(errClosed)
	s.Disconnect()
}

// noStore keeps Paho from holding a second copy of each message for a resumed session.
type noStore struct{}

func (noStore) Open()                             {}
func (noStore) Put(string, packets.ControlPacket) {}
func (noStore) Get(string) packets.ControlPacket  { return nil }
func (noStore) All() []string                     { return nil }
func (noStore) Del(string)                        {}
func (noStore) Close()                            {}
func (noStore) Reset()                            {}
