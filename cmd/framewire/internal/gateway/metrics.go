package gateway

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/framewire-go/framewire/framers"
)

// metricsAddress reads --metrics, which is on loopback unless it names a host.
func metricsAddress(text string) (string, error) {
	if text == "" {
		return "", nil
	}
	host, port, err := net.SplitHostPort(text)
	if !strings.Contains(text, ":") {
		port, err = text, nil
	}
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return "", fmt.Errorf("%q is no address; write :9464 for this machine alone, or 0.0.0.0:9464 for all", text)
	}
	if host == "" {
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, port), nil
}

// metricsServer serves /metrics. A nil one does nothing.
type metricsServer struct {
	listener net.Listener
	server   http.Server
	serving  sync.WaitGroup
}

func listenForMetrics(ctx context.Context, addr string) (*metricsServer, error) {
	if addr == "" {
		return nil, nil
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	return &metricsServer{listener: listener}, nil
}

func (m *metricsServer) serve(links []*link, log *slog.Logger) {
	if m == nil {
		return
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), linkCollector(links))
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4}))
	m.server = http.Server{
		Handler: routes, ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: 2 * time.Minute,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	log.Info("serving metrics", "url", fmt.Sprintf("http://%v/metrics", m.listener.Addr()))
	m.serving.Go(func() {
		if err := m.server.Serve(m.listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the metrics are no longer served", "error", err)
		}
	})
}

func (m *metricsServer) close() {
	if m != nil {
		_, _ = m.server.Close(), m.listener.Close() // the second is for a server that never began
		m.serving.Wait()
	}
}

// commandMetrics are those that a dispatcher keeps itself.
type commandMetrics struct {
	results   *prometheus.CounterVec
	roundTrip prometheus.Histogram
}

func newCommandMetrics(link string) *commandMetrics {
	labels := prometheus.Labels{"link": link}
	m := &commandMetrics{
		results: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "framewire_commands_total", Help: "Commands, by their result.", ConstLabels: labels,
		}, []string{"status"}),
		roundTrip: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "framewire_round_trip_seconds", Help: "Time from sending a command to the device's acknowledgement.",
			ConstLabels: labels, Buckets: prometheus.ExponentialBuckets(0.001, 2, 14),
		}),
	}
	for _, s := range statuses {
		m.results.WithLabelValues(string(s)) // so that a rate starts from 0
	}
	return m
}

// linkCollector reads the links' own counts at each scrape.
type linkCollector []*link

// Describe implements prometheus.Collector.
func (c linkCollector) Describe(descs chan<- *prometheus.Desc) {
	prometheus.DescribeByCollect(c, descs)
}

// Collect implements prometheus.Collector.
func (c linkCollector) Collect(metrics chan<- prometheus.Metric) {
	for _, l := range c {
		scrape{l.name, metrics}.collect(l)
	}
}

// scrape sends the metrics of one link.
type scrape struct {
	link    string
	metrics chan<- prometheus.Metric
}

func (s scrape) collect(l *link) {
	station, queue := l.station.stats(), l.queue.Stats()
	wire, damage := station.wire, station.wire.DamagedByKind
	s.counters("frames_total", "Intact frames on the port.", "direction", map[string]int64{"in": wire.FramesIn, "out": wire.FramesOut})
	s.counters("bytes_total", "Bytes on the port.", "direction", map[string]int64{"in": wire.BytesIn, "out": wire.BytesOut})
	s.counters("damage_total", "Runs of bytes that were no frame.", "kind", map[string]int64{
		framers.Noise.String(): damage.Noise, framers.Truncated.String(): damage.Truncated,
		framers.Checksum.String(): damage.Checksum, framers.Length.String(): damage.Length,
		framers.Malformed.String(): damage.Malformed, framers.TooLong.String(): damage.TooLong,
	})
	s.counters("repeats_total", "Frames that a device sent again, and that the gateway did.", "direction", map[string]int64{
		"in": station.duplicates + l.inbox.duplicates.Load(), "out": station.retransmitted,
	})
	s.counters("messages_total", "Messages from devices, and those that the broker has acknowledged.", "stage", map[string]int64{
		"received": l.inbox.received.Load(), "published": l.publisher.published.Load(),
	})
	s.counters("dropped_total", "Messages, frames and results that were not passed on.", "reason", map[string]int64{
		"spool-full": queue.Dropped, "incomplete": station.incomplete, "unusable": station.unusable,
		"other-address": station.forOthers, "result": l.publisher.results.dropped.Load(), "too-large": l.publisher.logged.Load(),
	})
	s.single("broker_connections_total", "Connections made to a broker.", prometheus.CounterValue, l.uplink.connections.Load())
	s.flag("broker_connected", "1 while the link has a broker.", l.publisher.connected.Load())
	s.flag("port_connected", "1 while the port has its device.", l.port.up.Load())
	s.flag("spool_full", "1 while the link's part of the spool is full, or cannot be written.", l.queue.Full())
	s.single("spool_messages", "Messages that wait for the broker.", prometheus.GaugeValue, queue.Messages)
	s.single("spool_set_aside_messages", "Messages that are too large for the broker.", prometheus.GaugeValue, queue.SetAside)
	s.single("spool_bytes", "Size of the messages that wait for the broker.", prometheus.GaugeValue, queue.Bytes)
	s.single("spool_limit_bytes", "Size at which the link's part of the spool is full.", prometheus.GaugeValue, l.queueSize)
	l.dispatcher.counts.results.Collect(s.metrics)
	l.dispatcher.counts.roundTrip.Collect(s.metrics)
}

func (s scrape) desc(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("framewire_"+name, help, labels, prometheus.Labels{"link": s.link})
}

func (s scrape) counters(name, help, label string, counts map[string]int64) {
	desc := s.desc(name, help, label)
	for value, count := range counts {
		s.metrics <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(count), value)
	}
}

func (s scrape) single(name, help string, kind prometheus.ValueType, value int64) {
	s.metrics <- prometheus.MustNewConstMetric(s.desc(name, help), kind, float64(value))
}

func (s scrape) flag(name, help string, set bool) {
	var value int64
	if set {
		value = 1
	}
	s.single(name, help, prometheus.GaugeValue, value)
}
