// Package broker is the gateway's connection to an MQTT broker, through Paho.
//
// A [Session] is one connection, and is never resumed. Paho can reconnect by itself,
// but it then sends its unacknowledged messages in any order. So the caller dials again,
// and publishes again from its own queue.
package broker

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// PasswordVariable is the environment variable that may hold the password.
const PasswordVariable = "FRAMEWIRE_MQTT_PASSWORD"

// maxSecretFile bounds a file of certificates, a key or a password.
const maxSecretFile = 1 << 20

// Options say how to reach the brokers, in the words of the command line.
type Options struct {
	URLs                   []string
	Username, PasswordFile string
	CA, Cert, Key          string
	ALPN                   []string
	NoRetain               bool
}

// Register adds the flags.
func (o *Options) Register(flags *pflag.FlagSet) {
	flags.StringArrayVar(&o.URLs, "broker", nil, "`URL` of the broker: mqtt://host:port, or mqtts://host:port for TLS; give several to fail over between")
	flags.StringVar(&o.Username, "username", "", "user `name` at the broker")
	flags.StringVar(&o.PasswordFile, "password-file", "", "`file` that holds the password (default: $"+PasswordVariable+")")
	flags.StringVar(&o.CA, "ca", "", "PEM `file` of the CA that signed the broker's certificate (default: the system's)")
	flags.StringVar(&o.Cert, "cert", "", "PEM `file` of this gateway's client certificate")
	flags.StringVar(&o.Key, "key", "", "PEM `file` of that certificate's private key")
	flags.StringArrayVar(&o.ALPN, "alpn", nil, "`protocol` to ask for in the TLS handshake, such as x-amzn-mqtt-ca for AWS IoT Core on port 443")
	flags.BoolVar(&o.NoRetain, "no-retain", false, "retain neither the status nor the last will, for a broker that has no retained messages")
}

// Broker is one broker, with what it takes to connect to it.
type Broker struct {
	host, port string
	secure     bool
	username   string
	options    Options
	password   string // from the environment
}

// String returns the broker's URL, with no user name.
func (b Broker) String() string {
	if b.secure {
		return "mqtts://" + net.JoinHostPort(b.host, b.port)
	}
	return "mqtt://" + net.JoinHostPort(b.host, b.port)
}

// Exposed reports whether a password would cross a network in the clear.
func (b Broker) Exposed() bool {
	local := b.host == "localhost" || net.ParseIP(b.host).IsLoopback()
	return !b.secure && !local && (b.password != "" || b.options.PasswordFile != "")
}

// Brokers checks the options, and that their files can be read.
func (o Options) Brokers(getenv func(string) string) ([]Broker, error) {
	if len(o.URLs) == 0 {
		return nil, errors.New("name the broker, as in --broker mqtt://127.0.0.1:1883")
	}
	if (o.Cert == "") != (o.Key == "") {
		return nil, errors.New("--cert and --key go together")
	}
	if slices.ContainsFunc(o.ALPN, func(name string) bool { return name == "" || len(name) > 255 }) {
		return nil, errors.New("--alpn takes a name of 1 to 255 bytes")
	}
	var brokers []Broker
	for _, text := range o.URLs {
		b, err := parseURL(text)
		if err != nil {
			return nil, fmt.Errorf("--broker: %w", err)
		}
		b.options, b.password, b.username = o, getenv(PasswordVariable), cmp.Or(b.username, o.Username)
		if !b.secure && (o.CA+o.Cert != "" || len(o.ALPN) > 0) {
			return nil, fmt.Errorf("%v does not use TLS, which --ca, --cert and --alpn are for; write mqtts://", b)
		}
		password, passwordErr := b.readPassword()
		_, tlsErr := b.readTLS()
		if err := cmp.Or(passwordErr, tlsErr); err != nil {
			return nil, err
		}
		if password != "" && b.username == "" {
			return nil, errors.New("MQTT sends a password only with a user name; add --username")
		}
		brokers = append(brokers, b)
	}
	return brokers, nil
}

// parseURL never repeats the text in its errors, since it may hold a password.
func parseURL(text string) (b Broker, err error) {
	const form = "write it as mqtt://host:port, or mqtts://host:port for TLS"
	errPassword := fmt.Errorf("a password in the URL would show in the list of processes; use --password-file or $%s", PasswordVariable)
	if at := strings.LastIndex(text, "@"); at >= 0 && strings.Contains(strings.Replace(text[:at], "://", "", 1), ":") {
		return b, errPassword
	}
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		return b, errors.New(form)
	}
	b.host, b.username = u.Hostname(), u.User.Username()
	switch u.Scheme {
	case "mqtt", "tcp":
		b.port = cmp.Or(u.Port(), "1883")
	case "mqtts", "ssl", "tls":
		b.port, b.secure = cmp.Or(u.Port(), "8883"), true
	default:
		return b, fmt.Errorf("%s:// is not supported; %s", u.Scheme, form)
	}
	if port, err := strconv.ParseUint(b.port, 10, 16); err != nil || port == 0 {
		return b, errors.New("the port must be from 1 to 65535")
	}
	return b, nil
}

// The files are read for each connection, so that a renewed certificate or a new
// password needs no restart.

func (b Broker) readPassword() (string, error) {
	if b.options.PasswordFile == "" {
		return b.password, nil
	}
	text, err := readText("--password-file", b.options.PasswordFile)
	password := bytes.TrimRight(text, "\r\n")
	switch {
	case err != nil:
		return "", err
	case len(password) == 0 || bytes.ContainsAny(password, "\r\n"):
		return "", fmt.Errorf("--password-file: %s must hold the password alone, on one line", b.options.PasswordFile)
	}
	return string(password), nil
}

func (b Broker) readTLS() (*tls.Config, error) {
	config := &tls.Config{ServerName: b.host, MinVersion: tls.VersionTLS12, NextProtos: b.options.ALPN}
	if b.options.CA != "" {
		pem, err := readText("--ca", b.options.CA)
		if err != nil {
			return nil, err
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("--ca: %s holds no certificate in PEM form", b.options.CA)
		}
	}
	if b.options.Cert != "" {
		cert, certErr := readText("--cert", b.options.Cert)
		key, keyErr := readText("--key", b.options.Key)
		if err := cmp.Or(certErr, keyErr); err != nil {
			return nil, err
		}
		pair, err := tls.X509KeyPair(cert, key)
		if err != nil {
			return nil, fmt.Errorf("--cert and --key: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

// readText reads a small file, which may have been saved with a byte-order mark.
func readText(flag, path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", flag, err)
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(file, unicode.BOMOverride(transform.Nop)), maxSecretFile+1))
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", flag, err)
	case len(text) > maxSecretFile:
		return nil, fmt.Errorf("%s: %s is larger than %d bytes", flag, path, maxSecretFile)
	}
	return text, nil
}
